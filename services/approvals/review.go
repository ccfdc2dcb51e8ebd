package approvals

import (
	"context"
	"fmt"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals/intent"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/vaults"
)

// Review is what a request would mean, worked out from what was frozen alone.
type Review struct {
	Approval *models.Approval
	// Write is set for a write to a wallet, and all that follows for a policy.
	Write *WriteReview
	// Vault is nil if it has been deleted.
	Vault *models.Vault
	// Leasing: the agent could lease. Broader: the policy says more than that.
	Leasing, Broader bool
	// StaticKey: the proxy could use the vault's long-lived key for the agent.
	StaticKey bool
	Current   []vaults.NamedPolicy
}

// Review explains a request to a person.
func (a *Approvals) Review(ctx context.Context, caller core.Caller, id string) (r Review, err error) {
	if err := a.core.Require(ctx, caller, models.RoleMember, "review approvals"); err != nil {
		return r, err
	}
	if r.Approval, err = a.Get(ctx, caller, id); err != nil {
		return r, err
	}
	if r.Approval.Action == models.BankrRequest {
		r.Write, err = a.ReviewWrite(ctx, r.Approval)
		return r, err
	}
	db, frozen := a.core.Read(ctx), r.Approval.Summary
	if r.Vault, err = lookup.One[models.Vault](db.Where("id = ?", frozen.VaultID)); err != nil {
		return r, err
	}
	asked := []models.Policy{{SecretPathPattern: frozen.SecretPathPattern, Permissions: frozen.Permissions}}
	isSystem := r.Vault != nil && r.Vault.IsSystem()
	r.Leasing = isSystem && rules.Evaluate(asked, "", rules.LeasePath(r.Approval.AgentID), models.Write, a.core.Now()).Allowed
	r.StaticKey = !isSystem && rules.Evaluate(asked, "", rules.StaticKeyPath, models.Read, a.core.Now()).Allowed
	r.Broader = !isSystem || !onlyLeasing(frozen, r.Approval.AgentID)
	current, err := access.Policies(db, r.Approval.AgentID)
	if err != nil {
		return r, err
	}
	r.Current, err = vaults.Name(db, current)
	return r, err
}

// Explain says what a held request would do.
func Explain(approval *models.Approval) intent.Intent {
	explained, err := intent.Read(approval.Path, []byte(approval.Body))
	if err != nil {
		// It was readable when it was held, but the rules may have grown stricter since.
		return intent.Intent{Sentence: "POST " + approval.Path + ", which cannot be explained.", Warnings: []string{err.Error()}}
	}
	return explained
}

// WriteReview is a held request beside what its agent has done before.
type WriteReview struct {
	intent.Intent
	// Paid is nil if the agent has never paid the Recipient through Shroud.
	Paid *models.Payee
}

// ReviewWrite takes an approval that the caller has been given by Get.
func (a *Approvals) ReviewWrite(ctx context.Context, approval *models.Approval) (r *WriteReview, err error) {
	db := a.core.Read(ctx)
	r = &WriteReview{Intent: Explain(approval)}
	warn := func(format string, args ...any) { r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...)) }
	past, err := pastWarnings(db, approval)
	if r.Warnings = append(r.Warnings, past...); err != nil {
		return nil, err
	}
	if r.Recipient == "" {
		return r, nil
	}
	address := models.FoldAddress(r.Recipient)
	if r.Paid, err = lookup.One[models.Payee](db.Where("agent_id = ? AND address = ?", approval.AgentID, address)); err != nil || !shape.IsAddress(address) {
		return r, err
	}
	if r.Paid == nil {
		if other, err := lookAlike(db, approval.AgentID, address); err != nil {
			return nil, err
		} else if other != nil {
			warn("The recipient begins and ends like %s, which this agent has paid, but it is another address.", other.Address)
		}
	}
	agent, err := lookup.One[models.Agent](db.Select("allowed_recipients").Where("id = ?", approval.AgentID))
	if agent != nil && len(agent.AllowedRecipients.All()) > 0 && !agent.AllowedRecipients.Has(address) {
		warn("The recipient is not among the agent's allowed recipients, so Bankr should refuse it.")
	}
	return r, err
}

func at(when *time.Time) string { return when.UTC().Format("2006-01-02 15:04 MST") }

// pastWarnings keeps a reviewer from paying twice, or from approving what a colleague has rejected.
func pastWarnings(db *gorm.DB, approval *models.Approval) (warnings []string, err error) {
	twins := sameRequest(db, approval.AgentID, approval.Digest).Where("created_at < ?", approval.CreatedAt).Session(lookup.NewSession)
	if sent, err := lookup.One[models.Approval](twins.Where("used_at IS NOT NULL AND outcome <> ?", models.OutcomeNotSent)); err != nil {
		return nil, err
	} else if sent != nil {
		warnings = append(warnings, fmt.Sprintf("The very same request was approved and sent at %s (outcome: %s). This would send it again.", at(sent.UsedAt), sent.Outcome))
	}
	if rejected, err := lookup.One[models.Approval](twins.Where("status = ?", models.ApprovalRejected)); err != nil {
		return nil, err
	} else if rejected != nil {
		warnings = append(warnings, fmt.Sprintf("The very same request was rejected by %s at %s.", intent.Visible(rejected.DecidedByName), at(rejected.DecidedAt)))
	}
	if warning, err := restoreWarning(db, twins, approval); err != nil {
		return nil, err
	} else if warning != "" {
		warnings = append(warnings, warning)
	}
	// Whatever its bytes: an agent that tries again may spell the amount differently.
	var doubtful []models.Approval
	err = db.Where("agent_id = ? AND created_at > ? AND outcome = ? AND digest <> ?", approval.AgentID, approval.CreatedAt.Add(-doubtLife), models.OutcomeUnknown, approval.Digest).
		Order("created_at DESC").Limit(3).Find(&doubtful).Error
	for _, earlier := range doubtful {
		warnings = append(warnings, fmt.Sprintf("Another write of this agent's was sent at %s, and its outcome is unknown, so look at the wallet first: %s", at(earlier.UsedAt), Explain(&earlier).Sentence))
	}
	return warnings, err
}

// lookAlike finds a payee with the ends of an address, which are all that most people compare.
func lookAlike(db *gorm.DB, agentID, address string) (*models.Payee, error) {
	return lookup.One[models.Payee](db.Where("agent_id = ? AND address <> ? AND address LIKE ?", agentID, address, address[:5]+"%"+address[len(address)-4:]))
}
