package leases

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases/partner"
	"github.com/keyvend/keyvend/services/notify"
	"github.com/keyvend/keyvend/services/secret"
)

const (
	// After this a pending lease has lost its process. The margin covers the
	// activating transaction and a few seconds of skew between servers.
	pendingDeadline = partner.CreateTimeout + 5*time.Second
	// briefTry is how long a request waits for Bankr to destroy a key.
	briefTry = 3 * time.Second
)

// Request asks for a key. Every field is optional.
type Request struct {
	TTLSeconds  *int               `json:"ttl_seconds"`
	WalletID    string             `json:"wallet_id"`
	Permissions PermissionsRequest `json:"permissions"`
	Budget      input.Dollars      `json:"budget_usd"`
	// WithholdKey keeps the key from a person, as it always is from an agent.
	WithholdKey bool `json:"withhold_key"`
	// WithProxyToken adds one to the answer, so that one confirmation serves for both.
	WithProxyToken bool   `json:"with_proxy_token"`
	IdempotencyKey string `json:"-"`
	// auto is set on the proxy's request for an agent with auto_lease.
	auto    *Want
	oneCall *OneCall
}

// PermissionsRequest defaults to a read-only key for the LLM gateway alone.
type PermissionsRequest struct {
	LLMGatewayEnabled *bool `json:"llm_gateway_enabled"`
	AgentAPIEnabled   *bool `json:"agent_api_enabled"`
	ReadOnly          *bool `json:"read_only"`
	WalletAPIEnabled  *bool `json:"wallet_api_enabled"`
}

// Issued is a new lease. Key is set only for a person who wants it, and only the first time.
type Issued struct {
	Lease    *models.Lease
	Key      secret.Value
	Repeated bool
	// These two are set if the Request was WithProxyToken.
	ProxyToken     secret.Value
	RenewableUntil time.Time
}

// Issue makes a lease. In a full wallet it waits for the place of an idle automatic one.
func (l *Leases) Issue(ctx context.Context, caller core.Caller, agentID string, request Request) (Issued, error) {
	// Or Bankr would make a key that cannot be stored.
	if err := l.keys.CanSeal(); err != nil {
		return Issued{}, err
	}
	// A caller who hangs up must not abandon a key half made.
	ctx = context.WithoutCancel(ctx)
	issue := func() (Issued, error) { return l.issue(ctx, caller, agentID, request) }
	issued, err := issue()
	if full, isFull := errors.AsType[walletFull](err); isFull && l.mayMakeRoom(ctx, full, request) {
		issued, err = l.issueWithRoom(ctx, full, issue)
	}
	if err != nil || !request.WithProxyToken {
		return issued, err
	}
	return l.addProxyToken(ctx, caller, issued)
}

// issue reserves a lease, has Bankr make its key, and activates it.
func (l *Leases) issue(ctx context.Context, caller core.Caller, agentID string, request Request) (Issued, error) {
	reserved, err := l.reserveWhenFree(ctx, caller, agentID, request)
	if err != nil {
		return Issued{}, err
	}
	if reserved.existing {
		lease, err := l.await(ctx, reserved.lease)
		return Issued{Lease: lease, Repeated: true}, err
	}

	defer reserved.turn.End(ctx)
	order := bankr.KeyOrder{Name: l.revoker.keyName(reserved.lease.ID), KeyPermissions: reserved.lease.KeyPermissions, Recipients: reserved.recipients}
	key, err := l.partner.CreateKey(ctx, reserved.turn, reserved.wallet, order)
	if err != nil {
		_ = l.failures.Take(reserved.lease.AgentID) // checked before the next one
		failure := bankr.AsError(err)
		l.abandon(ctx, caller, reserved.lease.ID, failure)
		refusal := partner.Fault(failure, reserved.wallet.ID)
		if failure.WalletFull() {
			refusal = l.noteFull(ctx, reserved.lease, refusal)
		}
		return Issued{}, refusal
	}

	lease, err := l.activate(ctx, caller, *reserved.lease, key)
	if err != nil {
		l.discard(ctx, reserved, key.ID)
		return Issued{}, err
	}
	if lease.Status != models.LeaseActive {
		l.revoker.tryBriefly(ctx, workOn(lease), lease)
		return Issued{}, endedMeanwhile(lease)
	}
	if !lease.KeyShown {
		return Issued{Lease: lease}, nil
	}
	return Issued{Lease: lease, Key: key.Key}, nil
}

// discard destroys a key that could not be stored. This may be the only chance to use its id.
func (l *Leases) discard(ctx context.Context, reserved reservation, keyID string) {
	ctx, id := core.Stopping(ctx), reserved.lease.ID
	briefly, cancel := context.WithTimeout(ctx, briefTry)
	defer cancel()
	if err := l.partner.RevokeKey(briefly, reserved.turn, []bankr.Wallet{reserved.wallet.Wallet}, keyID); err != nil {
		l.core.Log.ErrorContext(ctx, "a key that could not be stored is left for the sweep", "lease", id, "error", err)
	}
	// If only the commit's answer was lost, Shroud would go on choosing a lease whose key is dead.
	err := l.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		_, err := endLeasesWhere(tx, models.EndNoAnswer, "id = ?", id)
		return err
	})
	if err != nil {
		l.core.Log.ErrorContext(ctx, "a lease whose key could not be stored is left for reconciliation", "lease", id, "error", err)
	}
}

// activate stores the key. Whatever ends access also ends pending leases, so a
// lease that is still pending and unexpired is still allowed.
func (l *Leases) activate(ctx context.Context, caller core.Caller, reserved models.Lease, key bankr.NewKey) (lease *models.Lease, err error) {
	id, now := reserved.ID, l.core.Now()
	sealed, err := l.keys.Seal(key.Key, "leases", id)
	if err != nil {
		return nil, err
	}
	// Nearly always the row is as it was reserved, and need not be read again.
	announced := reserved.KeyShown && !reserved.ReadOnly
	if reserved.ExpiresAt.After(now) && !announced {
		leased := markActive(&reserved, key.ID, sealed, now)
		done, err := l.core.UpdateAndAudit(ctx, caller, leased,
			"UPDATE leases SET status = 'active', due_at = expires_at, activated_at = ?, bankr_key_id = ?, sealed_key = ? WHERE id = ? AND status = 'pending' AND expires_at = ?",
			now, key.ID, sealed, id, reserved.ExpiresAt)
		if err != nil || done {
			return &reserved, err
		}
	}
	err = l.core.Finish(ctx, caller, func(tx *core.Tx) error {
		if lease, err = lockLease(tx, id); err != nil {
			return err
		}
		if lease.Status == models.LeasePending && !lease.ExpiresAt.After(tx.Now) {
			if err := endLeases(tx, lease.ExpiryReason, tx.Now, *lease); err != nil {
				return err
			}
			if lease, err = lockLease(tx, id); err != nil {
				return err
			}
		}
		if lease.Status != models.LeasePending {
			// Reopened if need be: a stalled process can come back after the sweep gave up.
			lease.BankrKeyID, lease.SealedKey = key.ID, sealed
			lease.Status = models.LeaseRevoking
			lease.DueAt = new(tx.Now.Add(briefTry))
			lease.ClosedAt = nil
			return tx.Save(lease).Error
		}
		leased := markActive(lease, key.ID, sealed, tx.Now)
		if err := tx.Save(lease).Error; err != nil {
			return err
		}
		tx.Changed(lease.AgentID)
		if err := tx.Audit(leased); err != nil || !announced {
			return err
		}
		return l.notify.Send(tx, lease.OrgID, notify.Message{Topic: notify.KeyShown, SubjectID: lease.ID})
	})
	return lease, err
}

// markActive changes a pending lease in memory, and returns the event to go with that.
func markActive(lease *models.Lease, keyID string, sealed []byte, now time.Time) core.Event {
	lease.Status = models.LeaseActive
	lease.DueAt = &lease.ExpiresAt
	lease.ActivatedAt = &now
	lease.BankrKeyID, lease.SealedKey = keyID, sealed
	leased := leaseEvent("bankr_key.leased", lease)
	leased.Details.ExpiresAt, leased.Details.KeyPermissions = &lease.ExpiresAt, &lease.KeyPermissions
	if lease.Budget > 0 {
		leased.Details.Budget = lease.Budget.Decimal()
	}
	return leased
}

// abandon ends a lease that got no key. If this fails too, the sweep finds the
// lease at its deadline.
func (l *Leases) abandon(ctx context.Context, caller core.Caller, id string, failure *bankr.Error) {
	err := l.core.Finish(core.Stopping(ctx), caller, func(tx *core.Tx) error {
		lease, err := lockLease(tx, id)
		if err != nil || lease.DueAt == nil {
			return err
		}
		if lease.Held() {
			lease.EndReason, lease.EndedAt = models.EndNoAnswer, &tx.Now
			lease.EndedByType = core.System.Type
			lease.EndedByID = core.System.ID
			lease.EndedByName = core.System.Name
		}
		lease.IdempotencyKey = nil
		if failure.Refused() {
			lease.EndReason, lease.LastError = models.EndRefused, failure.Error()
			return l.revoker.closeLease(tx, lease, "")
		}
		// Bankr may have made the key although we saw no answer, so the lease
		// stays open until the wallet has been searched.
		lease.Status, lease.DueAt = models.LeaseRevoking, &tx.Now
		return tx.Save(lease).Error
	})
	if err != nil {
		l.core.Log.ErrorContext(ctx, "could not record a failed lease", "lease", id, "error", err)
	}
}

// await waits for another request, perhaps on another server, to finish a lease.
func (l *Leases) await(ctx context.Context, lease *models.Lease) (_ *models.Lease, err error) {
	for deadline := time.Now().Add(partner.CreateTimeout + time.Second); lease.Status == models.LeasePending; {
		if time.Now().After(deadline) {
			return nil, fault.New(fault.UpstreamTimeout, "an earlier request for this lease is still waiting for Bankr; try again")
		}
		time.Sleep(25 * time.Millisecond)
		if lease, err = lookup.ByID[models.Lease](l.core.Read(ctx), "lease", lease.ID); err != nil {
			return nil, err
		}
	}
	if lease.ActivatedAt == nil {
		return nil, endedMeanwhile(lease)
	}
	return lease, nil
}

func endedMeanwhile(lease *models.Lease) error {
	switch lease.EndReason {
	case models.EndRefused, models.EndNoAnswer:
		return fault.New(fault.Upstream, "Bankr gave no key for this lease in time; try again")
	case models.EndExpired:
		return fault.New(fault.UpstreamTimeout, "the lease expired before Bankr had made its key; %s", fault.AskLongerLease)
	}
	return fault.New(fault.Forbidden, "access ended while Bankr was making the key (%s), so the key is being destroyed unused", lease.EndReason)
}

// RefuseUnenforced makes it an input.Restrictable.
func (*Request) RefuseUnenforced(field string, value gjson.Result) error {
	if field != "budget_usd" && strings.Contains(field, "budget") && input.Unenforced(field, value, "*") != nil {
		return fault.New(fault.Invalid, "%.64s would set no limit; a lease takes budget_usd, for its whole life", field)
	}
	if field != "withhold_key" && input.Unenforced(field, value, "withh*") != nil {
		return fault.New(fault.Invalid, "%.64s would be ignored, and the key shown; write withhold_key", field)
	}
	if field != "permissions" || !value.IsObject() {
		return input.Unenforced(field, value, "allowed_*", "allowedrecipients", "conditions")
	}
	for name := range value.ForEach {
		if !slices.Contains([]string{"llm_gateway_enabled", "agent_api_enabled", "wallet_api_enabled", "read_only"}, strings.ToLower(name.Str)) {
			return fault.New(fault.Invalid, "permissions.%.64s is not enforced; permissions takes llm_gateway_enabled, agent_api_enabled, wallet_api_enabled and read_only", name.Str)
		}
	}
	return nil
}
