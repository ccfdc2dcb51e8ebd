package payments

import (
	"fmt"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/payments/effect"
)

// maxReviewableBody stands in docs/limits.md.
const maxReviewableBody = 32 << 10

// writeKind is the approvals.Kind of one write to a wallet.
type writeKind struct{}

// checkReviewable refuses a body that a person could not judge. It needs no
// database, and so comes before the transaction in which Validate runs.
func checkReviewable(request models.FrozenRequest) error {
	if len(request.Body) > maxReviewableBody {
		return fault.New(fault.TooLarge, "a request for approval may have at most %d bytes, so that a person can read it", maxReviewableBody)
	}
	_, err := effect.Read(request.Path, []byte(request.Body))
	return err
}

func (writeKind) Validate(tx *core.Tx, request approvals.Request) (*models.Approval, error) {
	if request.Frozen == nil {
		return nil, fault.New(fault.Invalid, "action bankr_request cannot be asked for here; send the write itself through Shroud, which keeps its exact bytes for approval")
	}
	agent, err := lockWriter(tx, models.AccessApprove)
	if err != nil {
		return nil, err
	}
	return approvals.Draft(tx, agent, models.BankrRequest), nil
}

func (writeKind) Describe(approval *models.Approval) approvals.Description {
	return approvals.Description{
		Notice: fmt.Sprintf("to send POST %s, which can move the funds of the wallet %s", approval.Path, approval.WalletID),
		Audit:  models.AuditDetails{Path: approval.Path, WalletID: approval.WalletID, Request: forTheLog(Explain(approval))},
	}
}

func (writeKind) Review(db *gorm.DB, approval *models.Approval, _ time.Time) (approvals.Details, error) {
	return review(db, approval)
}

func (writeKind) Apply(tx *core.Tx, approval *models.Approval, ttlSeconds *int) error {
	return approvals.AllowOnce(tx, approval, ttlSeconds)
}

// CountPending counts the organisation's writes that wait for a decision.
func CountPending(db *gorm.DB, caller core.Caller, now time.Time) (count int64, err error) {
	err = caller.Own(db).Model(&models.Approval{}).Where("action = ? AND status = ? AND expires_at > ?", models.BankrRequest, models.ApprovalPending, now).Count(&count).Error
	return count, err
}
