package leases

import (
	"context"
	"errors"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/leases/partner"
	"github.com/keyvend/keyvend/services/leases/scheduler"
)

// Crowded is the refusal of an agent that has as many leases as it may.
type Crowded struct {
	cause *fault.Error
	// Briefly is set if one of them should soon be gone by itself.
	Briefly bool
	// awaited is set where only Bankr's confirmations are in the way, and open is then how many leases are open.
	awaited bool
	agentID string
	open    int64
}

func (c Crowded) Error() string { return c.cause.Message }

func (c Crowded) Unwrap() error { return c.cause }

func checkCap(query *gorm.DB, agent *models.Agent, now time.Time) error {
	// A create that got no answer counts for a while, since its key may yet appear.
	var open []models.Lease
	if err := query.Raw(`SELECT status, expires_at, purpose, last_error FROM leases WHERE agent_id = ? AND due_at IS NOT NULL
		UNION ALL SELECT status, expires_at, '', '' FROM leases WHERE agent_id = ? AND created_at > ? AND due_at IS NULL AND end_reason = 'no_answer'`,
		agent.ID, agent.ID, now.Add(-lateKeyTime)).Scan(&open).Error; err != nil {
		return err
	}
	var expiries []time.Time
	var unconfirmed, unclosed int64
	for _, lease := range open {
		if lease.Status != models.LeaseFailed {
			unclosed++
		}
		if lease.Status == models.LeasePending || lease.Live(now) {
			expiries = append(expiries, lease.ExpiresAt)
		} else if lease.LastError != "" {
			unconfirmed++
		}
	}
	if len(expiries) >= MaxHeld {
		cause := fault.New(fault.Invalid, "agent %q already holds %d leases; revoke one, or wait until %s when the first expires",
			agent.Name, len(expiries), fault.Time(slices.MinFunc(expiries, time.Time.Compare)))
		return Crowded{cause: cause, Briefly: slices.ContainsFunc(open, func(lease models.Lease) bool { return lease.Purpose != "" })}
	}
	if unconfirmed >= maxUnconfirmedLeases {
		return fault.New(fault.Conflict, "Bankr has not confirmed that %d ended keys of agent %q are dead; leasing resumes when it does, or when an owner settles them on the Overview page",
			unconfirmed, agent.Name)
	}
	if len(open) >= maxOpenLeases {
		cause := fault.New(fault.Conflict, "%d keys of agent %q are alive or not yet confirmed dead, which is the limit; try again when Bankr has confirmed one",
			len(open), agent.Name).RetryIn(confirmationWait)
		return Crowded{cause: cause, Briefly: true, awaited: true, agentID: agent.ID, open: unclosed}
	}
	return nil
}

// reserveWhenFree waits a moment for Bankr to confirm a revocation where that
// would make room, so that a quick loop of leasing and revoking works.
func (l *Leases) reserveWhenFree(ctx context.Context, caller core.Caller, agentID string, request Request) (r reservation, err error) {
	for deadline := time.Now().Add(confirmationWait); ; {
		err = l.core.Transact(ctx, caller, func(tx *core.Tx) (err error) {
			r, err = l.reserve(tx, agentID, request)
			return err
		})
		full, _ := errors.AsType[Crowded](err)
		if !full.awaited {
			return r, err
		}
		for open := full.open; open >= full.open; {
			if time.Now().After(deadline) {
				return r, full
			}
			time.Sleep(50 * time.Millisecond)
			if err := l.core.Read(ctx).Model(&models.Lease{}).Where("agent_id = ? AND due_at IS NOT NULL", full.agentID).Count(&open).Error; err != nil {
				return r, err
			}
		}
	}
}

// takeTurn refuses, with no call and no row, what Bankr would refuse or what
// would leave it no room for revokes.
func (l *Leases) takeTurn(tx *core.Tx, lease *models.Lease, call *OneCall) (*scheduler.Turn, error) {
	work := scheduler.Work{Kind: scheduler.Create, OrgID: lease.OrgID, AgentID: lease.AgentID, WalletID: lease.WalletID}
	if waiting := l.revoker.scheduler.Waiting(scheduler.Creates, work); waiting != nil {
		return nil, fault.New(fault.RateLimited, "Bankr has asked for a pause in making keys for the wallet %s (%s); try again in %s",
			work.WalletID, waiting.Message, fault.Wait(waiting.RetryAfter)).RetryIn(waiting.RetryAfter)
	}
	if err := l.failures.Check(lease.AgentID); err != nil {
		return nil, err
	}
	if call != nil && call.Turn != nil {
		return call.Turn, nil
	}
	turn, err := l.revoker.scheduler.TakeIn(tx, work)
	return turn, partner.TurnFault(err)
}
