package leases

import (
	"context"
	"regexp"
	"slices"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// A foreign key is named as another installation's. That one may be running and
// revoke it in time, or may have lost its database. Only a person can say which.

// maxExpected stands in docs/reference/limits.md.
const maxExpected = 100

func (r *Reconciler) isForeign(key bankr.ListedKey, expected []string) bool {
	name := installationNamedBy(key.Name)
	return name != "" && name != r.revoker.installationName && !slices.Contains(expected, name)
}

func expectedInstallations(query *gorm.DB, orgID string) (names []string, err error) {
	err = query.Model(&models.ExpectedInstallation{}).Where("org_id = ?", orgID).Order("name").Pluck("name", &names).Error
	return names, err
}

// Foreign lists the foreign keys by installation.
func (o *Oversight) Foreign(ctx context.Context, caller core.Caller, page core.Page) (core.Listing[models.StrayKey], error) {
	if err := o.core.Require(ctx, caller, models.RoleViewer, "see other installations' keys"); err != nil {
		return core.Listing[models.StrayKey]{}, err
	}
	return lookup.Page[models.StrayKey](caller.Own(o.core.Read(ctx)).Where(foreignStray).Order("installation, created_at, id"), page)
}

// Expected names the installations whose keys Foreign leaves out.
func (o *Oversight) Expected(ctx context.Context, caller core.Caller) ([]string, error) {
	if err := o.core.Require(ctx, caller, models.RoleViewer, "see the expected installations"); err != nil {
		return nil, err
	}
	return expectedInstallations(o.core.Read(ctx), caller.OrgID)
}

// RevokeForeign has the sweep destroy the keys of an installation that are listed now, and says how many.
func (o *Oversight) RevokeForeign(ctx context.Context, caller core.Caller, installation string) (count int, err error) {
	err = o.onInstallation(caller.Stopping(ctx), caller, installation, func(tx *core.Tx, name string) error {
		var strays []models.StrayKey
		if err := caller.Own(tx.Locked()).Where(foreignStray).Where("installation = ?", name).Order("id").Find(&strays).Error; err != nil {
			return err
		}
		if len(strays) == 0 {
			return fault.New(fault.NotFound, "no live key of the installation %s is listed; check its name against the list", name)
		}
		for i := range strays {
			if err := moveStray(tx, &strays[i], models.StrayRevoking); err != nil {
				return err
			}
		}
		count = len(strays)
		// A revocation is overdue by its row's age.
		return caller.Own(tx.DB).Model(&models.StrayKey{}).Where("installation = ? AND status = 'revoking' AND attempts = 0", name).Update("created_at", tx.Now).Error
	})
	return count, err
}

// Expect leaves an installation's keys alone and unlisted, later ones too.
func (o *Oversight) Expect(ctx context.Context, caller core.Caller, installation string) error {
	return o.onInstallation(ctx, caller, installation, func(tx *core.Tx, name string) error {
		others := caller.Own(tx.DB).Model(&models.ExpectedInstallation{}).Where("name <> ?", name)
		if err := lookup.AtMost(others, maxExpected, "expected installations"); err != nil {
			return err
		}
		if err := caller.Own(tx.DB).Where(foreignStray).Where("installation = ?", name).Delete(&models.StrayKey{}).Error; err != nil {
			return err
		}
		added := tx.Clauses(clause.OnConflict{DoNothing: true}).Create(&models.ExpectedInstallation{OrgID: caller.OrgID, Name: name})
		if added.Error != nil || added.RowsAffected == 0 {
			return added.Error
		}
		return tx.Audit(installationEvent("installation.expected", name))
	})
}

// StopExpecting has an installation's live keys listed again.
func (o *Oversight) StopExpecting(ctx context.Context, caller core.Caller, installation string) error {
	return o.onInstallation(ctx, caller, installation, func(tx *core.Tx, name string) error {
		removed := tx.Delete(&models.ExpectedInstallation{OrgID: caller.OrgID, Name: name})
		if removed.Error != nil {
			return removed.Error
		}
		if removed.RowsAffected == 0 {
			return fault.New(fault.NotFound, "the installation %s is not among those that are expected; check its name against the list", name)
		}
		if err := caller.Own(tx.DB).Model(&models.Wallet{}).Where("due_at > ?", tx.Now).Update("due_at", tx.Now).Error; err != nil {
			return err
		}
		return tx.Audit(installationEvent("installation.no_longer_expected", name))
	})
}

func installationEvent(action, name string) core.Event {
	return core.Event{Action: action, ResourceType: "installation", ResourceID: name, Details: models.AuditDetails{Name: name}}
}

var installationName = regexp.MustCompile(`^[0-9a-f]{12}$`)

func (o *Oversight) onInstallation(ctx context.Context, caller core.Caller, typed string, act func(tx *core.Tx, name string) error) error {
	if err := o.core.Require(ctx, caller, models.RoleAdmin, "settle other installations' keys"); err != nil {
		return err
	}
	name := strings.ToLower(strings.TrimSpace(typed))
	if !installationName.MatchString(name) {
		return fault.New(fault.Invalid, "an installation's name is the 12 hex digits after kv- in the names of its keys")
	}
	return o.core.Transact(ctx, caller, func(tx *core.Tx) error { return act(tx, name) })
}
