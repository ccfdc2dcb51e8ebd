package payments

import (
	"fmt"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/payments/effect"
)

// warningLife is how long an unknown outcome, or a restore, is put before the reviewers of later writes.
const warningLife = 7 * 24 * time.Hour

// Explain says what the write of an approval would do.
func Explain(approval *models.Approval) effect.Effect {
	explained, err := effect.Read(approval.Path, []byte(approval.Body))
	if err != nil {
		// It was readable when it was frozen, but the rules may have grown stricter since.
		return effect.Effect{Sentence: "POST " + approval.Path + ", which cannot be explained.", Warnings: []string{err.Error()}}
	}
	return explained
}

// Review is a write beside what its agent has done before.
type Review struct {
	effect.Effect
	// Paid is nil if the agent has never paid the Recipient through Shroud.
	Paid *models.Payee
}

func (*Review) Action() models.ApprovalAction { return models.BankrRequest }

func review(db *gorm.DB, approval *models.Approval) (*Review, error) {
	r := &Review{Effect: Explain(approval)}
	past, err := pastWarnings(db, approval)
	if err != nil {
		return nil, err
	}
	r.Warnings = append(r.Warnings, past...)
	if r.Recipient == "" {
		return r, nil
	}
	return r, r.checkRecipient(db, approval.AgentID)
}

func (r *Review) checkRecipient(db *gorm.DB, agentID string) (err error) {
	address := models.FoldAddress(r.Recipient)
	r.Paid, err = lookup.One[models.Payee](db.Where("agent_id = ? AND address = ?", agentID, address))
	if err != nil || !shape.IsAddress(address) {
		return err
	}
	if r.Paid == nil {
		other, err := lookAlike(db, agentID, address)
		if err != nil {
			return err
		}
		if other != nil {
			r.Warnings = append(r.Warnings, fmt.Sprintf("The recipient begins and ends like %s, which this agent has paid, but it is another address.", other.Address))
		}
	}
	agent, err := lookup.One[models.Agent](db.Select("allowed_recipients").Where("id = ?", agentID))
	if agent != nil && len(agent.AllowedRecipients.All()) > 0 && !agent.AllowedRecipients.Has(address) {
		r.Warnings = append(r.Warnings, "The recipient is not among the agent's allowed recipients, so Bankr should refuse it.")
	}
	return err
}

func formatTime(when *time.Time) string { return when.UTC().Format("2006-01-02 15:04 MST") }

// pastWarnings keeps a reviewer from paying twice, or from approving what a colleague has rejected.
func pastWarnings(db *gorm.DB, approval *models.Approval) (warnings []string, err error) {
	twins := approvals.SameRequest(db, approval.AgentID, approval.Digest).Where("created_at < ?", approval.CreatedAt).Session(lookup.NewSession)
	if sent, err := lookup.One[models.Approval](twins.Where("used_at IS NOT NULL AND outcome <> ?", models.OutcomeNotSent)); err != nil {
		return nil, err
	} else if sent != nil {
		warnings = append(warnings, fmt.Sprintf("The very same request was approved and sent at %s (outcome: %s). This would send it again.", formatTime(sent.UsedAt), sent.Outcome))
	}
	if rejected, err := lookup.One[models.Approval](twins.Where("status = ?", models.ApprovalRejected)); err != nil {
		return nil, err
	} else if rejected != nil {
		warnings = append(warnings, fmt.Sprintf("The very same request was rejected by %s at %s.", effect.Visible(rejected.DecidedByName), formatTime(rejected.DecidedAt)))
	}
	if warning, err := restoreWarning(db, twins, approval); err != nil {
		return nil, err
	} else if warning != "" {
		warnings = append(warnings, warning)
	}
	// Whatever its bytes: an agent that tries again may spell the amount differently.
	var doubtful []models.Approval
	err = db.Where("agent_id = ? AND created_at > ? AND outcome = ? AND digest <> ?", approval.AgentID, approval.CreatedAt.Add(-warningLife), models.OutcomeUnknown, approval.Digest).
		Order("created_at DESC").Limit(3).Find(&doubtful).Error
	for _, earlier := range doubtful {
		warnings = append(warnings, fmt.Sprintf("Another write of this agent's was sent at %s, and its outcome is unknown, so look at the wallet first: %s", formatTime(earlier.UsedAt), Explain(&earlier).Sentence))
	}
	return warnings, err
}

// lookAlike finds a payee with the ends of an address, which are all that most people compare.
func lookAlike(db *gorm.DB, agentID, address string) (*models.Payee, error) {
	return lookup.One[models.Payee](db.Where("agent_id = ? AND address <> ? AND address LIKE ?", agentID, address, address[:5]+"%"+address[len(address)-4:]))
}
