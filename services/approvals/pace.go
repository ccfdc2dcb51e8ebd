package approvals

import (
	"context"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

const day = 24 * time.Hour

// Ration completes "its limit of 100 …".
const Ration = "requests for approval in 24 hours"

// counted selects the requests that count towards an agent's day. An approved
// request for a single use does not: a person has paced that one.
func counted(query *gorm.DB, agentID string, now time.Time) *gorm.DB {
	return query.Model(&models.Approval{}).Where("agent_id = ? AND created_at > ? AND NOT forgiven", agentID, now.Add(-day)).
		Where("NOT ("+singleUse+" AND status = ?)", models.ApprovalApproved)
}

// asked is when an agent made the requests that count, newest first.
type asked []time.Time

func readAsked(query *gorm.DB, agentID string, now time.Time) (times asked, err error) {
	err = counted(query, agentID, now).Order("created_at DESC").Limit(maxRequestsADay).Pluck("created_at", (*[]time.Time)(&times)).Error
	return times, err
}

// lockedUntil is nil while the agent may ask.
func (times asked) lockedUntil() *time.Time {
	if len(times) < maxRequestsADay {
		return nil
	}
	return new(times[len(times)-1].Add(day).UTC())
}

// pace keeps an agent that loops from wearing people out. It counts rows, so that
// neither a restart nor a second server gives the agent more.
func (a *Approvals) pace(tx *core.Tx) (asked, error) {
	recent, err := readAsked(tx.DB, tx.Caller.ID, tx.Now)
	if err != nil {
		return nil, err
	}
	if until := recent.lockedUntil(); until != nil {
		a.core.NoteRationed(tx.Caller, maxRequestsADay, Ration)
		wait := until.Sub(tx.Now)
		return nil, fault.New(fault.RateLimited, "agent %q has made %d requests in 24 hours; try again in %s, or ask an admin to lift the lock",
			tx.Caller.Name, len(recent), fault.Wait(wait)).RetryIn(wait)
	}
	return recent, nil
}

// Asking is how much an agent has asked of people.
type Asking struct {
	Pending int64
	// LockedUntil is set while it has asked too often to ask again.
	LockedUntil *time.Time
}

// Asking is for a person, or the agent itself.
func (a *Approvals) Asking(ctx context.Context, caller core.Caller, agentID string) (asking Asking, err error) {
	agent, err := access.ReadAgent(ctx, a.core, caller, agentID, "see requests")
	if err != nil {
		return asking, err
	}
	db, now := a.core.Read(ctx), a.core.Now()
	recent, err := readAsked(db, agent.ID, now)
	if err != nil {
		return asking, err
	}
	asking.LockedUntil = recent.lockedUntil()
	err = lookup.PendingApprovals(db, agent.ID, now).Count(&asking.Pending).Error
	return asking, err
}

// RejectAll rejects each of an agent's requests that waits for a decision, and returns them.
func (a *Approvals) RejectAll(ctx context.Context, caller core.Caller, agentID, reason string) (rejected []models.Approval, err error) {
	err = a.changeFor(caller.Stopping(ctx), caller, agentID, func(tx *core.Tx, agent *models.Agent) error {
		reason, err := input.Note("reason", reason)
		if err != nil {
			return err
		}
		if err := lookup.PendingApprovals(tx.Locked(), agent.ID, tx.Now).Order("id").Find(&rejected).Error; err != nil {
			return err
		}
		for i := range rejected {
			if err := a.close(tx, &rejected[i], models.ApprovalRejected, reason); err != nil {
				return err
			}
		}
		return nil
	})
	return rejected, err
}

// Unlock starts an agent's count of requests again.
func (a *Approvals) Unlock(ctx context.Context, caller core.Caller, agentID string) error {
	return a.changeFor(ctx, caller, agentID, func(tx *core.Tx, agent *models.Agent) error {
		var ids []string
		if err := counted(tx.Locked(), agent.ID, tx.Now).Order("id").Pluck("id", &ids).Error; err != nil || len(ids) == 0 {
			return err
		}
		if err := tx.Model(&models.Approval{}).Where("id IN ?", ids).Update("forgiven", true).Error; err != nil {
			return err
		}
		if err := tx.ForgetRationed(agent.ID); err != nil {
			return err
		}
		details := models.AuditDetails{Name: agent.Name}
		return tx.Audit(core.Event{Action: "agent.requests_unlocked", ResourceType: "agent", ResourceID: agent.ID, AgentID: agent.ID, Details: details})
	})
}

func (a *Approvals) changeFor(ctx context.Context, caller core.Caller, agentID string, change func(*core.Tx, *models.Agent) error) error {
	if err := a.core.Require(ctx, caller, models.RoleAdmin, decideApprovals); err != nil {
		return err
	}
	return a.core.Transact(ctx, caller, func(tx *core.Tx) error {
		agent, err := access.LockAgent(tx, agentID, decideApprovals)
		if err != nil {
			return err
		}
		return change(tx, agent)
	})
}
