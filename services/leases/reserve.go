package leases

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases/partner"
	"github.com/keyvend/keyvend/services/leases/scheduler"
)

const leaseAKey = "lease a key"

// reservation is a pending row, or with existing set, a lease that serves instead.
type reservation struct {
	lease      *models.Lease
	wallet     partner.Wallet
	recipients models.Recipients
	turn       *scheduler.Turn
	existing   bool
}

// reserve is the first of a lease's three steps. Under the agent's lock it
// checks the access and the cap, and writes the row by which a key whose
// answer is lost can be found again.
func (l *Leases) reserve(tx *core.Tx, agentID string, request Request) (r reservation, err error) {
	agent, err := access.LockAgent(tx, agentID, leaseAKey)
	if err != nil {
		return r, err
	}
	current, err := loadTerms(tx.DB, agent)
	if err != nil {
		return r, err
	}
	lease, err := l.draftLease(tx, current, request)
	if err != nil {
		return r, err
	}
	if earlier, err := earlierLease(tx, current, lease, request.auto); err != nil || earlier != nil {
		return reservation{lease: earlier, existing: true}, err
	}
	wallet, err := l.admit(tx.DB, current, authority(tx, lease), lease.WalletID, tx.Now)
	if err != nil {
		return r, err
	}
	if err := guardLease(tx, lease, request); err != nil {
		return r, err
	}
	// A key with a purpose is counted with what it serves.
	if request.oneCall == nil {
		if err := l.core.Ration(tx.Caller); err != nil {
			return r, err
		}
	}
	if err := l.placeIn(tx, lease, wallet); err != nil {
		return r, err
	}
	turn, err := l.takeTurn(tx, lease, request.oneCall)
	if err != nil {
		return r, err
	}
	// Last, so that only a request which would otherwise succeed can end another's lease.
	if err := l.refuseKnownFull(tx.DB, lease); err != nil {
		return r, err
	}
	return reservation{lease: lease, wallet: wallet, recipients: agent.AllowedRecipients, turn: turn}, tx.Create(lease).Error
}

// placeIn ties a lease to its wallet and to the partner key that can revoke it, and has that wallet watched.
func (l *Leases) placeIn(tx *core.Tx, lease *models.Lease, wallet partner.Wallet) (err error) {
	lease.WalletID = wallet.ID
	if wallet.Partner.ID != lease.OrgID {
		lease.LenderID = wallet.Partner.ID
		if err := partner.KeepLent(tx, lease.OrgID, wallet.ID); err != nil {
			return err
		}
	}
	if lease.PartnerKeyID, err = l.partner.KeyID(tx, wallet.Partner); err != nil {
		return err
	}
	reconciled := orgWallet{wallet.Partner.ID, wallet.ID}
	if _, watched := l.watched.Get(reconciled, tx.Now); watched {
		return nil
	}
	tx.AfterCommit(func() { l.watched.Put(reconciled, true, tx.Now) })
	return watchWallet(tx, wallet.Partner.ID, wallet.ID)
}

// authority is whose right a lease rests on. A key with a purpose rests on
// no policy, and its wallet is the one that a person saw.
func authority(tx *core.Tx, lease *models.Lease) core.Caller {
	if lease.Purpose != "" {
		return core.System
	}
	return tx.Caller
}

// draftLease validates a request and returns the row that it asks for.
func (l *Leases) draftLease(tx *core.Tx, current terms, request Request) (*models.Lease, error) {
	agent := current.Agent
	lease := &models.Lease{
		ID: core.NewID(), OrgID: agent.OrgID, AgentID: agent.ID, AgentName: agent.Name, Status: models.LeasePending,
		TakenByType: tx.Caller.Type, TakenByID: tx.Caller.ID, CreatedAt: tx.Now, DueAt: new(tx.Now.Add(pendingDeadline)),
		KeyShown: !tx.Caller.IsAgent() && !request.WithholdKey,
		KeyPermissions: models.KeyPermissions{
			LLMGatewayEnabled: input.Or(request.Permissions.LLMGatewayEnabled, true),
			AgentAPIEnabled:   input.Or(request.Permissions.AgentAPIEnabled, false),
			WalletAPIEnabled:  input.Or(request.Permissions.WalletAPIEnabled, false),
			ReadOnly:          input.Or(request.Permissions.ReadOnly, true),
		},
	}
	if request.auto != nil {
		lease.Automatic, lease.BusyUntil = true, new(tx.Now.Add(busyTime))
	}
	if request.oneCall != nil {
		lease.Purpose, lease.ApprovalID = request.oneCall.Purpose, request.oneCall.ApprovalID
	}
	if err := current.permit(authority(tx, lease), leaseAKey, tx.Now); err != nil {
		return nil, err
	}
	if call := request.oneCall; call != nil {
		lease.WalletID = call.WalletID
		current.fit(lease, tx.Now.Add(call.TTL), tx.Now)
		if call.Claim == nil {
			return lease, nil
		}
		return lease, call.Claim(tx)
	}
	if err := current.permitWrites(tx.Caller, lease.KeyPermissions, leaseAKey); err != nil {
		return nil, err
	}
	err := l.setExpiry(tx, current, lease, request.TTLSeconds)
	if err != nil {
		return nil, err
	}
	if lease.WalletID, err = input.Wallet("wallet_id", request.WalletID); err != nil {
		return nil, err
	}
	if lease.Budget, err = input.Money("budget_usd", request.Budget); err != nil {
		return nil, err
	}
	if request.IdempotencyKey == "" {
		return lease, nil
	}
	asked, err := json.Marshal(struct {
		TTL      *int
		Wallet   string
		Gateway  bool `json:"llm_gateway_enabled"`
		AgentAPI bool `json:"agent_api_enabled"`
		ReadOnly bool `json:"read_only"`
		// Left out when zero, so that the hashes that older versions stored still match.
		Budget    models.Money `json:",omitzero"`
		WalletAPI bool         `json:",omitzero"`
		Withhold  bool         `json:",omitzero"`
	}{request.TTLSeconds, lease.WalletID, lease.LLMGatewayEnabled, lease.AgentAPIEnabled, lease.ReadOnly, lease.Budget, lease.WalletAPIEnabled, request.WithholdKey})
	if err != nil {
		return nil, err
	}
	lease.Idempotency, err = input.Idempotency(request.IdempotencyKey, string(asked))
	return lease, err
}

// setExpiry makes a lease end ttl seconds from now. A default shrinks to fit
// the lease's lifetime; asking for more than fits is an error.
func (l *Leases) setExpiry(tx *core.Tx, current terms, lease *models.Lease, ttlSeconds *int) error {
	ttl := l.defaultTTL
	if tx.Caller.IsAgent() {
		ttl = agentLeaseTTL
	}
	if ttlSeconds != nil {
		if _, err := input.SecondsInRange("ttl_seconds", *ttlSeconds, 1, int(models.MaxLeaseLife.Seconds())); err != nil {
			return err
		}
		ttl = time.Duration(*ttlSeconds) * time.Second
		if left := lease.CreatedAt.Add(current.lifetime()).Sub(tx.Now); ttl > left {
			return fault.New(fault.Invalid, "%s may be at most %s: a lease of agent %q lives no longer than %s, renewals included%s",
				fault.Field("ttl_seconds"), fault.Seconds(left.Seconds()), current.Agent.Name, fault.Duration(current.lifetime()), fault.Aside("max_lease_ttl_seconds"))
		}
	}
	current.fit(lease, tx.Now.Add(ttl), tx.Now)
	return nil
}

// earlierLease finds the lease that a repeated request, or a second automatic
// one, should get instead of a new key.
func earlierLease(tx *core.Tx, current terms, wanted *models.Lease, auto *Want) (*models.Lease, error) {
	if auto != nil {
		// Revoke-all may have switched it off since the proxy looked.
		if !current.Agent.AutoLease {
			return nil, core.Refuse(leaseAKey, "auto_lease has been turned off for agent %q", current.Agent.Name)
		}
		if auto.Writable && current.Agent.BankrAPIAccess != models.AccessFull {
			return nil, core.Refuse(leaseAKey, "bankr_api_access has been lowered for agent %q", current.Agent.Name)
		}
		return lookup.One[models.Lease](auto.Narrow(tx.Where("agent_id = ? AND expires_at > ?", wanted.AgentID, tx.Now)).Where(heldLease))
	}
	if wanted.IdempotencyKey == nil {
		return nil, nil
	}
	earlier, err := lookup.One[models.Lease](tx.Where("agent_id = ? AND taken_by_id = ? AND idempotency_key = ?", wanted.AgentID, wanted.TakenByID, wanted.IdempotencyKey))
	if earlier != nil && earlier.RequestHash != wanted.RequestHash {
		return nil, lookup.ErrKeyReused
	}
	return earlier, err
}

// admit decides whether one more lease may be made, and from which wallet.
func (l *Leases) admit(query *gorm.DB, current terms, caller core.Caller, namedWallet string, now time.Time) (none partner.Wallet, err error) {
	if err := current.permit(caller, leaseAKey, now); err != nil {
		return none, err
	}
	if caller.IsAgent() && namedWallet != "" {
		own, err := l.WalletIfAny(query, current.Agent)
		if err != nil {
			return none, err
		}
		if namedWallet != own {
			return none, core.Refuse(leaseAKey, "an agent may lease only from its own wallet, not from %s; leave wallet_id out", namedWallet)
		}
	}
	wallet, err := l.partner.Wallet(query, current.Org, cmp.Or(namedWallet, current.Agent.BankrWalletID))
	if err != nil {
		return none, err
	}
	return wallet, checkCap(query, current.Agent, now)
}

// Obstacle is the refusal that an agent would get if it leased now, or nil.
func (l *Leases) Obstacle(ctx context.Context, agent *models.Agent) (*fault.Error, error) {
	db := l.core.Read(ctx)
	current, err := loadTerms(db, agent)
	var wallet partner.Wallet
	if err == nil {
		wallet, err = l.admit(db, current, access.Itself(agent), "", l.core.Now())
	}
	if err == nil {
		err = l.partner.StillRefused(db, wallet.Partner)
	}
	if refusal, ok := errors.AsType[*fault.Error](err); ok {
		return refusal, nil
	}
	return nil, err
}
