package pause

import (
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/notify"
)

// Suspend pauses a locked organisation so that its admins cannot resume it. It counts the leases that it ends.
func (p *Pause) Suspend(tx *core.Tx, org *models.Organization, reason string) (ended int, err error) {
	if ended, err = endLeases(tx, org.ID); err != nil {
		return 0, err
	}
	org.SuspendedAt, org.SuspendReason = new(tx.Now), reason
	if !org.Paused() {
		org.PausedAt, org.PausedBy, org.PauseReason = org.SuspendedAt, models.TheOperator, reason
	}
	if err := save(tx, org.ID, org.Pause); err != nil {
		return 0, err
	}
	return ended, p.notify.Send(tx, org.ID, notify.Message{Topic: notify.Paused, Count: ended})
}

// Lift ends a locked organisation's suspension. A pause of its own stays.
func (p *Pause) Lift(tx *core.Tx, org *models.Organization) error {
	if !org.OnlySuspended() {
		org.SuspendedAt, org.SuspendReason = nil, ""
		return save(tx, org.ID, org.Pause)
	}
	org.Pause = models.Pause{}
	if err := save(tx, org.ID, org.Pause); err != nil {
		return err
	}
	return p.notify.Send(tx, org.ID, notify.Message{Topic: notify.Resumed})
}

// All pauses every organisation, each until one of its own admins resumes it.
func All(tx *core.Tx, reason string) error {
	var orgs []models.Organization
	if err := tx.Locked().Order("id").Find(&orgs).Error; err != nil {
		return err
	}
	for _, org := range orgs {
		if org.Paused() && !org.OnlySuspended() {
			continue
		}
		s := State{Pause: org.Pause}
		s.PausedAt, s.PausedBy, s.PauseReason = new(tx.Now), tx.Caller.Name, reason
		var err error
		if s.Ended, err = endLeases(tx, org.ID); err != nil {
			return err
		}
		if err := save(tx, org.ID, s.Pause); err != nil {
			return err
		}
		if err := tx.Audit(s.event("org.paused", org.ID)); err != nil {
			return err
		}
	}
	return nil
}
