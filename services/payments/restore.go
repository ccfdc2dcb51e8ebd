package payments

import (
	"fmt"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

const restoredAction = "org.restored"

// AfterRestore closes the writes whose use would be missing from a backup, and
// notes the restore for later reviews. No audit event may come before it.
func (p *Payments) AfterRestore(tx *core.Tx) error {
	if err := p.approvals.CancelAfterRestore(tx); err != nil {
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

// restoreWarning is empty unless a restore may hide an earlier payment. twins
// is the agent's earlier approvals of the same request.
func restoreWarning(db, twins *gorm.DB, approval *models.Approval) (string, error) {
	if wasOpen, err := lookup.Exists(twins.Model(&models.Approval{}).Where("decision_reason = ?", models.RestoredReason)); err != nil {
		return "", err
	} else if wasOpen {
		return "The very same request was open when a backup was made, which has since been restored. It may have been sent, so look at the wallet first.", nil
	}
	restore, err := lookup.One[models.AuditEvent](db.Select("created_at").Order("created_at DESC").
		Where("org_id = ? AND action = ? AND created_at BETWEEN ? AND ?", approval.OrgID, restoredAction, approval.CreatedAt.Add(-warningLife), approval.CreatedAt))
	if restore == nil {
		return "", err
	}
	return fmt.Sprintf("A backup was restored at %s. Keyvend knows of no payment between the backup and then, so look at the wallet first.", formatTime(&restore.CreatedAt)), nil
}
