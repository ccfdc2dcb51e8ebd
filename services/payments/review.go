package payments

import (
	"context"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/payments/effect"
	"github.com/keyvend/keyvend/services/payments/rule"
)

// Review is a write beside how its agent stands, and what it has done before.
type Review struct {
	effect.Reading
	// Paid is nil if the agent has never paid the recipient through Shroud.
	Paid *models.Payee
	// MaybePaid is set if it has sent a payment there whose outcome is not known.
	MaybePaid bool
	// Repeat is set if a write with the same effect was sent or rejected, or is open too.
	Repeat bool
	// DefaultWallet is set, while it is open, if the agent has no wallet of its own and this is the organisation's.
	DefaultWallet bool
	// HasRecipients is set, while it is open, if the agent has allowed recipients.
	HasRecipients bool
	// Like is a rule that would cover such a write. It is set while a decision is due, unless there is a Danger.
	Like *models.SpendingRule
}

func (*Review) Action() models.ApprovalAction { return models.BankrRequest }
func (r *Review) Cautions() models.Warnings   { return r.Warnings }
func (*Review) MovesFunds() bool              { return true }

func (k writeKind) Review(db *gorm.DB, approval *models.Approval, now time.Time) (approvals.Details, error) {
	own, err := ownTokens(db, approval.OrgID)
	if err != nil {
		return nil, err
	}
	r := &Review{Reading: readApproval(approval, own)}
	if approval.Open(now) {
		if err := k.warnOfAgent(db, r, approval, now); err != nil {
			return nil, err
		}
	}
	if write, whyNot := rule.Read(approval.Path, r.Reading, approval.CreatedAt); whyNot == "" && approval.Status == models.ApprovalPending {
		r.Like = new(write.Like())
		r.Like.WalletID = approval.WalletID
	}
	if approval.SentBy != "" {
		r.Warnings.Add(models.Note, "It came with a proxy token that %s made, so it may be that person's request and not the agent's.", effect.Visible(approval.SentBy))
	}
	err = r.addPast(db, approval, now)
	if r.Warnings.Worst().Rank == models.Danger {
		r.Like = nil
	}
	return r, err
}

// warnOfAgent says what would happen if the write were approved now.
func (p *Payments) warnOfAgent(db *gorm.DB, r *Review, approval *models.Approval, now time.Time) error {
	agent, err := lookup.One[models.Agent](db.Where("id = ?", approval.AgentID))
	if agent == nil {
		return err
	}
	org, err := lookup.Organization(db, approval.OrgID)
	if err != nil {
		return err
	}
	wallet, err := p.leases.WalletIfAny(db, agent)
	if err != nil {
		return err
	}
	r.DefaultWallet = agent.BankrWalletID == "" && wallet == approval.WalletID
	r.HasRecipients = len(agent.AllowedRecipients.All()) > 0
	if wallet != approval.WalletID {
		r.Warnings.Add(models.Danger, "The wallet %s is not this agent's own. The funds would leave that wallet all the same.", approval.WalletID)
	}
	if stopped := whyStopped(agent, org, now); stopped != "" {
		r.Warnings.Add(models.Danger, "The agent is stopped: %s. If that is undone while an approval stands, this write can leave at once.", stopped)
	}
	if why := outsideList(r.Reading, agent.AllowedRecipients); why != "" {
		r.Warnings.Add(models.Danger, "This write %s, so Shroud will refuse it.", why)
	} else if r.Raw && r.HasRecipients {
		r.Warnings.Add(models.Note, "The agent has allowed recipients, and Bankr's docs say that it then refuses raw transactions and typed data.")
	}
	if models.Passed(r.ValidUntil, now) {
		r.Warnings.Add(models.Note, "The time at which the signature expires has passed, so it should be of no use.")
	}
	return nil
}

func whyStopped(agent *models.Agent, org *models.Organization, now time.Time) string {
	switch {
	case !agent.IsActive:
		return "it is deactivated"
	case !agent.Usable(now):
		return "it has expired"
	case !agent.ShroudEnabled:
		return "Shroud is turned off for it"
	case org.Paused():
		return "the organisation is paused"
	}
	return ""
}

// Reviews is for a list of one organisation's approvals. Only one that is open gets
// its whole review. A settled write gets its reading, and any other no Details.
func (p *Payments) Reviews(ctx context.Context, listed []models.Approval) ([]approvals.Review, error) {
	if len(listed) == 0 {
		return nil, nil
	}
	own, err := ownTokens(p.core.Read(ctx), listed[0].OrgID)
	if err != nil {
		return nil, err
	}
	reviews, now := make([]approvals.Review, len(listed)), p.core.Now()
	for i := range listed {
		approval := &listed[i]
		reviews[i] = approvals.Review{Approval: approval, Now: now}
		if approval.Open(now) {
			if reviews[i], err = p.approvals.ReviewOf(ctx, approval); err != nil {
				return nil, err
			}
		} else if approval.Action == models.BankrRequest {
			reviews[i].Details = &Review{Reading: readApproval(approval, own)}
		}
	}
	return reviews, nil
}
