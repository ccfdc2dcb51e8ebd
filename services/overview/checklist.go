package overview

import (
	"context"
	"errors"

	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// Checklist is the steps from an empty installation to one that can be left alone.
type Checklist struct {
	// Hidden is set where there is nothing to show, and the rest is then not read.
	Hidden                                  bool
	PartnerKeyAccepted, HasAgent, HasBudget bool
	HasCalled, NoticeArrived                bool
}

// Done reports whether no step is left.
func (c Checklist) Done() bool {
	return c.PartnerKeyAccepted && c.HasAgent && c.HasBudget && c.HasCalled && c.NoticeArrived
}

// firstStep is something that an organisation has done once.
type firstStep struct{ OrgID, Action string }

func hiding(caller core.Caller) *firstStep { return &firstStep{caller.OrgID, "checklist.hidden"} }

// Each step takes an admin, so nobody else is shown any.
func (r *Reader) checklist(ctx context.Context, caller core.Caller) (c Checklist, err error) {
	if !caller.Is(models.RoleAdmin) {
		return Checklist{Hidden: true}, nil
	}
	db := r.core.Read(ctx)
	hidden, err := lookup.Exists(db.Where(hiding(caller)).Model(&firstStep{}))
	if err != nil || hidden {
		return Checklist{Hidden: true}, err
	}
	const budgeted = "(daily_budget > 0 OR monthly_budget > 0)"
	var errs [7]error
	var orgHasBudget, hasPaid bool
	c.PartnerKeyAccepted, errs[0] = r.partner.Accepted(ctx, caller.OrgID)
	c.HasAgent, errs[1] = lookup.Exists(caller.Own(db).Model(&models.Agent{}))
	c.HasBudget, errs[2] = lookup.Exists(caller.Own(db).Model(&models.Agent{}).Where(budgeted))
	orgHasBudget, errs[3] = lookup.Exists(caller.Own(db).Table("org_budgets").Where(budgeted))
	c.HasCalled, errs[4] = lookup.Exists(db.Model(&models.SpendCounter{}).Where("scope_id = ? AND (spent > 0 OR unpriced > 0)", caller.OrgID))
	hasPaid, errs[5] = lookup.Exists(caller.Own(db).Model(&models.Payment{}))
	c.NoticeArrived, errs[6] = r.notify.Reaches(db, caller.OrgID)
	c.HasBudget = c.HasBudget || orgHasBudget
	c.HasCalled = c.HasCalled || hasPaid
	return c, errors.Join(errs[:]...)
}

// HideChecklist is for an organisation that has no use for one of its steps.
func (r *Reader) HideChecklist(ctx context.Context, caller core.Caller) error {
	if err := r.core.Require(ctx, caller, models.RoleAdmin, "hide the checklist"); err != nil {
		return err
	}
	return r.core.Transact(ctx, caller, func(tx *core.Tx) error {
		return tx.Clauses(clause.OnConflict{DoNothing: true}).Create(hiding(caller)).Error
	})
}
