// Package pause is the switch that stops all of an organisation's agents. It
// owns the pause columns of organizations.
package pause

import (
	"context"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/notify"
)

// Pause throws the switch.
type Pause struct {
	core   *core.Core
	notify *notify.Notifications
}

// New makes the service.
func New(c *core.Core, n *notify.Notifications) *Pause { return &Pause{c, n} }

// State is how the switch stands.
type State struct {
	models.Pause
	// Ended counts the leases that Stop has just ended.
	Ended int
}

// State says whether the caller's organisation is paused.
func (p *Pause) State(ctx context.Context, caller core.Caller) (State, error) {
	if err := p.core.Require(ctx, caller, models.RoleViewer, "see whether the organisation is paused"); err != nil {
		return State{}, err
	}
	org, err := lookup.Organization(p.core.Read(ctx), caller.OrgID)
	return State{Pause: org.Pause}, err
}

// Stop ends every lease, and refuses new leases and all calls until Resume. It
// changes no setting. Any member may, since it only takes away.
func (p *Pause) Stop(ctx context.Context, caller core.Caller, reason string) (s State, err error) {
	ctx = caller.Stopping(ctx)
	if err := p.core.Require(ctx, caller, models.RoleMember, "pause the organisation"); err != nil {
		return s, err
	}
	if reason, err = input.Line("reason", reason, input.MaxNoteRunes); err != nil {
		return s, err
	}
	err = p.core.Transact(ctx, caller, func(tx *core.Tx) error {
		org, err := lookup.Organization(tx.Locked(), caller.OrgID)
		s = (State{Pause: org.Pause})
		// During a suspension it is noted all the same, so that it outlasts that.
		if err != nil || s.Paused() && !s.OnlySuspended() {
			return err
		}
		if s.Ended, err = endLeases(tx, org.ID); err != nil {
			return err
		}
		s.PausedAt, s.PausedBy, s.PauseReason = new(tx.Now), caller.Name, reason
		return p.record(tx, s, "org.paused", notify.Paused)
	})
	return s, err
}

// Resume lets agents lease and call again. It leaves in place a newer pause than the one seen.
func (p *Pause) Resume(ctx context.Context, caller core.Caller, seen input.Seen) (State, error) {
	if err := p.core.Require(ctx, caller, models.RoleAdmin, "resume the organisation"); err != nil {
		return State{}, err
	}
	return State{}, p.core.Transact(ctx, caller, func(tx *core.Tx) error {
		org, err := lookup.Organization(tx.Locked(), caller.OrgID)
		if err != nil || !org.Paused() {
			return err
		}
		if org.Suspended() {
			return core.Refuse("resume the organisation", "the operator has suspended this organisation, and only the operator can resume it")
		}
		pausedAgain := fault.Textf("%s has paused the organisation again since this page was shown; look at why, and resume again if you still mean to", org.PausedBy)
		if err := seen.CheckVersion(org.PauseVersion(), pausedAgain); err != nil {
			return err
		}
		if err := access.GuardFunds(tx, "resuming all agents"); err != nil {
			return err
		}
		return p.record(tx, State{}, "org.resumed", notify.Resumed)
	})
}

func endLeases(tx *core.Tx, orgID string) (int, error) {
	// A lease is reserved under its agent's lock, so each either sees the pause or is seen by it.
	if err := lookup.LockAll[models.Agent](tx, "org_id = ?", orgID); err != nil {
		return 0, err
	}
	tx.Tick()
	return leases.EndWithPause(tx, orgID)
}

func save(tx *core.Tx, orgID string, pause models.Pause) error {
	tx.Changed(orgID)
	return tx.Select("paused_at", "paused_by", "pause_reason", "suspended_at", "suspend_reason").Updates(&models.Organization{ID: orgID, Pause: pause}).Error
}

func (s State) event(action, orgID string) core.Event {
	return core.Event{Action: action, OrgID: orgID, ResourceType: "organization", ResourceID: orgID, Details: models.AuditDetails{Reason: s.PauseReason, Count: s.Ended}}
}

func (p *Pause) record(tx *core.Tx, s State, action string, topic models.Topic) error {
	orgID := tx.Caller.OrgID
	if err := save(tx, orgID, s.Pause); err != nil {
		return err
	}
	if err := tx.Audit(s.event(action, orgID)); err != nil {
		return err
	}
	return p.notify.Send(tx, orgID, notify.Message{Topic: topic, SubjectID: tx.Caller.ID, Count: s.Ended})
}
