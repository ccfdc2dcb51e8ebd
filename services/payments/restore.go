package payments

import (
	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/payments/effect"
)

const restoredAction = "org.restored"

// AfterRestore closes the writes, and suspends the rules, whose use would be missing from
// a backup. It notes the restore for later reviews. No audit event may come before it.
func (p *Payments) AfterRestore(tx *core.Tx) error {
	if err := p.approvals.CancelAfterRestore(tx); err != nil {
		return err
	}
	if _, err := suspendRules(tx.DB, tx.Now); err != nil {
		return err
	}
	var orgs []string
	if err := tx.Model(&models.Organization{}).Pluck("id", &orgs).Error; err != nil {
		return err
	}
	for _, id := range orgs {
		if err := tx.Audit(core.Event{Action: restoredAction, OrgID: id, ResourceType: "organization", ResourceID: id}); err != nil {
			return err
		}
	}
	return nil
}

// warnOfRestore says where a restore may hide an earlier payment. twins is the
// agent's other approvals of the same effect.
func (r *Review) warnOfRestore(db, twins *gorm.DB, approval *models.Approval) error {
	wasOpen, err := lookup.Exists(twins.Where("decision_reason = ?", models.RestoredReason))
	if err != nil {
		return err
	}
	if wasOpen {
		r.Repeat = true
		r.Warnings.Add(models.Danger, "A request with the same effect was open when a backup was made, which has since been restored. It may have been sent, so look at the wallet first.")
		return nil
	}
	restore, err := lookup.One[models.AuditEvent](db.Select("created_at").Order("created_at DESC").
		Where("org_id = ? AND action = ? AND created_at BETWEEN ? AND ?", approval.OrgID, restoredAction, approval.CreatedAt.Add(-warningLife), approval.CreatedAt))
	if restore != nil {
		r.Warnings.Add(models.Caution, "A backup was restored at %s. Keyvend knows of no payment between the backup and then, so look at the wallet first.", effect.Moment(restore.CreatedAt))
	}
	return err
}
