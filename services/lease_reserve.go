package services

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

const leaseAKey = "lease a key"

// reservation is a pending row, or with existing set, a lease that serves instead.
type reservation struct {
	lease    *models.Lease
	wallet   bankr.Wallet
	existing bool
}

// reserve is the first of a lease's three steps. Under the agent's lock it
// checks the access and the cap, and writes the row by which a key whose
// answer is lost can be found again.
func (tx *txn) reserve(agentID string, request LeaseRequest) (r reservation, err error) {
	if !tx.caller.IsAgent() {
		// Held to the commit, so that a removal either sees this lease or prevents it.
		if _, err := findByID[models.User](tx.Clauses(clause.Locking{Strength: "KEY SHARE"}), "member", tx.caller.ID); err != nil {
			return r, err
		}
	}
	agent, err := tx.lockAgent(agentID, leaseAKey)
	if err != nil {
		return r, err
	}
	current, err := loadAccess(tx.DB, agent)
	if err != nil {
		return r, err
	}
	lease, err := tx.draftLease(current, request)
	if err != nil {
		return r, err
	}
	if earlier, err := tx.earlierLease(current, lease, request.auto); err != nil || earlier != nil {
		return reservation{lease: earlier, existing: true}, err
	}
	wallet, err := tx.core.admit(tx.DB, current, tx.caller, lease.WalletID, tx.now)
	if err != nil {
		return r, err
	}
	lease.WalletID = wallet.ID
	if current.org.PartnerKeyID != nil {
		lease.PartnerKeyID = *current.org.PartnerKeyID
	} else if lease.PartnerKeyID, err = tx.rememberPartnerKey(agent.OrgID, wallet.PartnerKey); err != nil {
		return r, err
	}
	if err := tx.watchWallet(walletRef{agent.OrgID, wallet.ID}); err != nil {
		return r, err
	}
	return reservation{lease: lease, wallet: wallet}, tx.Create(lease).Error
}

// draftLease validates a request and returns the row that it asks for.
func (tx *txn) draftLease(current access, request LeaseRequest) (*models.Lease, error) {
	agent := current.agent
	lease := &models.Lease{
		ID: newID(), OrgID: agent.OrgID, AgentID: agent.ID, AgentName: agent.Name, Status: models.LeasePending,
		TakenByType: tx.caller.Type, TakenByID: tx.caller.ID, CreatedAt: tx.now, DueAt: new(tx.now.Add(pendingDeadline)),
		KeyPermissions: models.KeyPermissions{
			LLMGatewayEnabled: valueOr(request.Permissions.LLMGatewayEnabled, true),
			AgentAPIEnabled:   valueOr(request.Permissions.AgentAPIEnabled, false),
			ReadOnly:          valueOr(request.Permissions.ReadOnly, true),
		},
	}
	if err := current.permit(tx.caller, leaseAKey, tx.now); err != nil {
		return nil, err
	}
	err := tx.setExpiry(current, lease, request.TTLSeconds)
	if err != nil {
		return nil, err
	}
	if lease.WalletID, err = cleanWallet("wallet_id", request.WalletID); err != nil {
		return nil, err
	}
	key, err := cleanLine("Idempotency-Key", request.IdempotencyKey, 255)
	if err != nil || key == "" {
		return lease, err
	}
	asked, err := json.Marshal(struct {
		TTL    *int
		Wallet string
		models.KeyPermissions
	}{request.TTLSeconds, lease.WalletID, lease.KeyPermissions})
	lease.IdempotencyKey, lease.RequestHash = &key, keyring.Fingerprint(secret.New(string(asked)))
	return lease, err
}

// setExpiry makes a lease end ttl seconds from now. A default shrinks to fit
// the lease's lifetime; asking for more than fits is an error.
func (tx *txn) setExpiry(current access, lease *models.Lease, ttlSeconds *int) error {
	ttl := tx.core.config.DefaultLeaseTTL
	if tx.caller.IsAgent() {
		ttl = agentLeaseTTL
	}
	if ttlSeconds != nil {
		if _, err := inRange("ttl_seconds", *ttlSeconds, 1, int(MaxLeaseLife.Seconds())); err != nil {
			return err
		}
		ttl = time.Duration(*ttlSeconds) * time.Second
		if left := lease.CreatedAt.Add(current.lifetime()).Sub(tx.now); ttl > left {
			return fault.New(fault.Invalid, "ttl_seconds may be at most %d: a lease of agent %q lives no longer than %d seconds, renewals included (max_lease_ttl_seconds)",
				int(left.Seconds()), current.agent.Name, int(current.lifetime().Seconds()))
		}
	}
	current.fit(lease, tx.now.Add(ttl), tx.now)
	return nil
}

// earlierLease finds the lease that a repeated request, or a second automatic
// one, should get instead of a new key.
func (tx *txn) earlierLease(current access, wanted *models.Lease, auto bool) (*models.Lease, error) {
	if auto {
		// Revoke-all may have switched it off since the proxy looked.
		if !current.agent.AutoLease {
			return nil, refuse(leaseAKey, "auto_lease has been turned off for agent %q", current.agent.Name)
		}
		return find[models.Lease](tx.Where("agent_id = ? AND llm_gateway_enabled AND expires_at > ?", wanted.AgentID, tx.now).Where(heldLease))
	}
	if wanted.IdempotencyKey == nil {
		return nil, nil
	}
	earlier, err := find[models.Lease](tx.Where("agent_id = ? AND taken_by_id = ? AND idempotency_key = ?", wanted.AgentID, wanted.TakenByID, wanted.IdempotencyKey))
	if earlier != nil && earlier.RequestHash != wanted.RequestHash {
		return nil, fault.New(fault.Conflict, "this Idempotency-Key was used for a different request; send the same body, or a new key")
	}
	return earlier, err
}

// admit decides whether one more lease may be made, and from which wallet.
func (c *core) admit(query *gorm.DB, current access, caller Caller, namedWallet string, now time.Time) (none bankr.Wallet, err error) {
	if err := current.permit(caller, leaseAKey, now); err != nil {
		return none, err
	}
	found, err := c.account(query, current.org)
	if err != nil {
		return none, err
	}
	own := cmp.Or(current.agent.BankrWalletID, found.defaultWallet)
	if caller.IsAgent() && namedWallet != "" && namedWallet != own {
		return none, refuse(leaseAKey, "an agent may lease only from its own wallet, not from %s; leave wallet_id out", namedWallet)
	}
	wallet := bankr.Wallet{ID: cmp.Or(namedWallet, own), PartnerKey: found.key}
	if err := cmp.Or(found.needKey(), needWallet(wallet.ID)); err != nil {
		return none, err
	}
	return wallet, checkCap(query, current.agent, now)
}

func checkCap(query *gorm.DB, agent *models.Agent, now time.Time) error {
	var open []models.Lease
	if err := query.Select("status", "expires_at", "last_error").Where("agent_id = ? AND due_at IS NOT NULL", agent.ID).Find(&open).Error; err != nil {
		return err
	}
	var expiries []time.Time
	unconfirmed := 0
	for _, lease := range open {
		if lease.Status == models.LeasePending || lease.Live(now) {
			expiries = append(expiries, lease.ExpiresAt)
		} else if lease.LastError != "" {
			unconfirmed++
		}
	}
	if len(expiries) >= MaxHeldLeases {
		return fault.New(fault.Invalid, "agent %q already holds %d leases; revoke one, or wait until %s when the first expires",
			agent.Name, len(expiries), clockTime(slices.MinFunc(expiries, time.Time.Compare)))
	}
	if unconfirmed >= maxUnconfirmedLeases {
		return fault.New(fault.Conflict, "Bankr has not confirmed that %d ended keys of agent %q are dead; leasing resumes when it does, or when an owner settles them on the Overview page",
			unconfirmed, agent.Name)
	}
	return nil
}

func isFault(err error) bool {
	_, ok := errors.AsType[*fault.Error](err)
	return ok
}
