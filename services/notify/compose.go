package notify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/riverqueue/river"
	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/notify/channel"
)

// errMoot ends a job without a success, which would count as a sign that its receiver works.
var errMoot = river.JobCancel(errors.New("nobody needs to hear of this any more"))

// compose puts a message into words. People trust their channel, so they hold none of an agent's own.
func (n *Notifications) compose(ctx context.Context, m Message, queuedAt time.Time) (notice channel.Notice, err error) {
	notice = channel.Notice{ID: m.ID, Topic: m.Topic, At: cmp.Or(m.Due, queuedAt), Urgent: eventOf(m.Topic).urgent}
	notice.Data = channel.Data{URL: n.publicURL + "/", Count: m.Count}
	if n.linkReach() == thisMachine {
		notice.Aside = "This link opens only on the server's own machine."
	}
	db := n.core.Read(ctx)
	switch m.Topic {
	case RevocationOverdue:
		notice.Text = fmt.Sprintf("Bankr has not confirmed the revocation of %d key(s) for over a minute; they may still work.", m.Count)
	case KeySuspected:
		notice.Text = fmt.Sprintf("%d live key(s) at Bankr match no lease; an owner should revoke or dismiss each.", m.Count)
	case CreditsExhausted:
		notice.Data.WalletID = m.SubjectID
		notice.Text = fmt.Sprintf("Bankr answers 402 for the wallet %s: it has no credits, or has reached its own daily limit.", cmp.Or(m.SubjectID, "of a vault's static key"))
	case BudgetNearlySpent, BudgetSpent:
		err = composeBudget(db, m, &notice)
	case Paused, Resumed:
		err = composePause(db, m, &notice)
	case ApprovalRequested:
		err = n.composeApproval(db, m, &notice)
	case ApprovalSummary:
		err = composeSummary(db, m, n.core.Now(), &notice)
	case KeyShown:
		err = composeShownKey(db, m, &notice)
	case SignInChanged, SecurityLowered:
		err = composeChange(db, m, &notice)
	case testTopic:
		notice.Text = "This is a test from Keyvend. Its notices will arrive here."
	}
	return notice, err
}

func agentNamed(name string) string { return fmt.Sprintf("Agent %q", channel.Printable(name)) }

func (n *Notifications) composeApproval(db *gorm.DB, m Message, notice *channel.Notice) error {
	approval, err := lookup.ByID[models.Approval](db, "approval", m.SubjectID)
	if err != nil {
		return err
	}
	if approval.Status == models.ApprovalCancelled {
		return errMoot
	}
	asks, effect := n.describeApproval(approval)
	notice.Data = channel.Data{
		URL: n.publicURL + "/approvals/" + approval.ID, ApprovalID: approval.ID, RiskTier: approval.RiskTier,
		AgentID: approval.AgentID, AgentName: approval.AgentName,
		Action: approval.Action, Path: approval.Path, WalletID: approval.WalletID, Effect: effect,
	}
	notice.Text = fmt.Sprintf("%s asks %s (risk tier %d).", agentNamed(approval.AgentName), asks, approval.RiskTier)
	if effect != "" {
		notice.Text = fmt.Sprintf("%s asks %s: %s", agentNamed(approval.AgentName), asks, effect)
	}
	if approval.SentBy != "" {
		notice.Data.By = approval.SentBy
		notice.Text += " It came with a proxy token that " + approval.SentBy + " made."
	}
	return nil
}

func composeSummary(db *gorm.DB, m Message, now time.Time, notice *channel.Notice) error {
	agent, err := lookup.One[models.Agent](db.Where("id = ?", m.SubjectID))
	if agent == nil {
		return cmp.Or(err, errMoot)
	}
	var waiting int64
	if err := lookup.PendingApprovals(db, agent.ID, now).Count(&waiting).Error; err != nil {
		return err
	}
	if waiting == 0 && !m.Due.IsZero() {
		return errMoot
	}
	notice.Data = channel.Data{URL: notice.Data.URL + "approvals", AgentID: agent.ID, AgentName: agent.Name, Count: int(waiting)}
	notice.Text = fmt.Sprintf("%s asks for approval too often for a notice of each request. Waiting now: %d. While that lasts, one summary comes each hour.",
		agentNamed(agent.Name), waiting)
	return nil
}

// composeSuspension is for a pause that has no member behind it.
func composeSuspension(m Message, notice *channel.Notice) {
	notice.Data.By = models.TheOperator
	notice.Text = "The operator has resumed the organisation."
	if m.Topic == Paused {
		notice.Text = fmt.Sprintf("The operator has suspended the organisation: %d lease(s) ended, and no agent can call until the operator resumes it.", m.Count)
	}
}

func composePause(db *gorm.DB, m Message, notice *channel.Notice) error {
	if m.SubjectID == "" {
		composeSuspension(m, notice)
		return nil
	}
	by, err := emailOf(db, m.SubjectID)
	notice.Data.By = by
	notice.Text = by + " has resumed the organisation."
	if m.Topic == Paused {
		notice.Text = fmt.Sprintf("%s has paused the organisation: %d lease(s) ended, and no agent can call until an admin resumes it.", by, m.Count)
	}
	return err
}

func composeBudget(db *gorm.DB, m Message, notice *channel.Notice) error {
	b, owner := m.Budget, "The organisation"
	notice.Data.BudgetData = &channel.BudgetData{
		Scope: b.Scope, Period: b.Span, Percent: b.Percent, BudgetUSD: b.Limit.USD(), SpentUSD: b.Spent.USD(), ResetsAt: b.ResetsAt,
	}
	if b.AgentID != "" {
		agent, err := lookup.One[models.Agent](db.Where("id = ?", b.AgentID))
		if err != nil {
			return err
		}
		owner, notice.Data.AgentID = "A deleted agent", b.AgentID
		if agent != nil {
			owner = agentNamed(agent.Name)
			notice.Data.AgentName = agent.Name
			notice.Data.URL += "agents/" + agent.ID
		}
	}
	budget := "its budget of " + b.Limit.String() + " a " + b.Span
	if b.ResetsAt == nil {
		notice.Data.LeaseID, budget = m.SubjectID, "a lease's budget of "+b.Limit.String()
	}
	notice.Text = fmt.Sprintf("%s has reached %d%% of %s, with %s spent.", owner, b.Percent, budget, b.Spent)
	if m.Topic == BudgetSpent {
		notice.Text += " Calls under that budget are refused."
	}
	return nil
}
