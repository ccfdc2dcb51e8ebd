package payments

import (
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/payments/effect"
)

// maxReviewableBody stands in docs/reference/limits.md.
const maxReviewableBody = 32 << 10

// writeKind is the approvals.Kind of one write to a wallet.
type writeKind struct{ *Payments }

// checkReviewable refuses a body that a person could not judge.
func (a attempt) checkReviewable() error {
	if len(a.Body) > maxReviewableBody {
		return fault.New(fault.TooLarge, "a request for approval may have at most %d bytes, so that a person can read it", maxReviewableBody)
	}
	return a.unread
}

// readApproval ignores a failure, which reads as unreadable: the rules may have grown stricter since it was frozen.
func readApproval(approval *models.Approval, own []models.KnownToken) effect.Reading {
	reading, _ := effect.Read(approval.Path, []byte(approval.Body), own)
	return reading
}

func (writeKind) Validate(tx *core.Tx, request approvals.Request) (*models.Approval, error) {
	if request.Frozen == nil {
		return nil, fault.New(fault.Invalid, "action bankr_request cannot be asked for here; send the write itself through Shroud, which keeps its exact bytes for approval")
	}
	agent, err := lockWriter(tx, models.AccessApprove)
	if err != nil {
		return nil, err
	}
	draft := approvals.Draft(tx, agent, models.BankrRequest)
	draft.SentBy, err = tokenMaker(tx)
	return draft, err
}

func (writeKind) Describe(approval *models.Approval) approvals.Description {
	words := approval.EffectText
	// One from an earlier release has no words stored.
	if words == "" {
		words = readApproval(approval, nil).Sentence
	}
	return approvals.Description{
		Notice: "to use the wallet " + approval.WalletID,
		Audit:  models.AuditDetails{Path: approval.Path, WalletID: approval.WalletID, Request: words},
	}
}

// Apply notes the words that the person saw, which a token added meanwhile may have changed.
func (writeKind) Apply(tx *core.Tx, approval *models.Approval, ttlSeconds *int) error {
	own, err := ownTokens(tx.DB, approval.OrgID)
	if err != nil {
		return err
	}
	reading := readApproval(approval, own)
	approval.Fingerprint, approval.EffectText = reading.Fingerprint, reading.Sentence
	return approvals.AllowOnce(tx, approval, ttlSeconds)
}

// CountPending counts the organisation's requests that wait for a decision and could move
// funds: writes, and requests to lease by agents with full access.
func CountPending(db *gorm.DB, caller core.Caller, now time.Time) (count int64, err error) {
	const leasingAtFull = "action = 'policy_change' AND risk_tier = ? AND agent_id IN (SELECT id FROM agents WHERE id = approvals.agent_id AND bankr_api_access = 'full')"
	err = caller.Own(db).Model(&models.Approval{}).Where("status = ? AND expires_at > ?", models.ApprovalPending, now).
		Where("(action = ? OR "+leasingAtFull+")", models.BankrRequest, approvals.LeasingTier).Count(&count).Error
	return count, err
}
