package services

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
)

// Topic is what a notification is about.
type Topic string

const (
	approvalRequested Topic = "approval.requested"
	revocationOverdue Topic = "revocation.overdue"
	keySuspected      Topic = "stray_key.suspected"
)

// Notifications tells the operator's webhook what needs a person.
type Notifications struct{ *core }

// notification is the webhook's body.
type notification struct {
	Type      Topic     `json:"type"`
	Timestamp time.Time `json:"timestamp"`
	// Text is what Slack shows.
	Text string `json:"text"`
	Data struct {
		URL        string `json:"url"`
		ApprovalID string `json:"approval_id,omitempty"`
		AgentID    string `json:"agent_id,omitempty"`
		AgentName  string `json:"agent_name,omitempty"`
		RiskTier   int    `json:"risk_tier,omitempty"`
		Count      int    `json:"count,omitempty"`
	} `json:"data"`
}

// notify queues a message. The webhook is the operator's, so what happens in
// other organisations never goes there.
func (tx *txn) notify(orgID string, topic Topic, subjectID string, count int) error {
	if tx.core.config.Webhook == nil {
		return nil
	}
	if operator, err := isOperator(tx.DB, orgID); err != nil || !operator {
		return err
	}
	return tx.enqueue(tx.now, NotifyArgs{MessageID: "msg_" + newID(), Topic: topic, SubjectID: subjectID, Count: count})
}

// Announce queues one message for all revocations that have newly become
// overdue, and one for all newly suspect keys.
func (n *Notifications) Announce(ctx context.Context) error {
	if n.config.Webhook == nil {
		return nil
	}
	row, err := installation(n.db.Read(ctx))
	if err != nil || row.OperatorOrgID == nil {
		return err
	}
	orgID, cutoff := *row.OperatorOrgID, n.now().Add(-overdueAfter)
	for _, trouble := range []struct {
		topic            Topic
		table, condition string
	}{{revocationOverdue, "leases", revokingLease + " AND ended_at < ?"}, {keySuspected, "stray_keys", overdueStray}} {
		fresh := trouble.condition + " AND NOT announced AND CAST(org_id AS text) = ?"
		if found, err := exists(n.db.Read(ctx).Table(trouble.table).Where(fresh, cutoff, orgID)); err != nil {
			return err
		} else if !found {
			continue
		}
		err := n.transact(ctx, system, func(tx *txn) error {
			marked := tx.Table(trouble.table).Where(fresh, cutoff, orgID).Update("announced", true)
			if marked.Error != nil || marked.RowsAffected == 0 {
				return marked.Error
			}
			return tx.notify(orgID, trouble.topic, orgID, int(marked.RowsAffected))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Slack reads these three as markup, with which a name could ping or link.
var slackEscaped = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace

// Deliver sends one queued message.
func (n *Notifications) Deliver(ctx context.Context, args NotifyArgs, queuedAt time.Time) error {
	if n.config.Webhook == nil {
		return fmt.Errorf("this node has no KEYVEND_WEBHOOK_URL")
	}
	message := notification{Type: args.Topic, Timestamp: queuedAt.UTC()}
	message.Data.URL, message.Data.Count = n.config.PublicURL+"/", args.Count
	switch args.Topic {
	case revocationOverdue:
		message.Text = fmt.Sprintf("Bankr has not confirmed the revocation of %d key(s) for over a minute; they may still work.", args.Count)
	case keySuspected:
		message.Text = fmt.Sprintf("%d live key(s) at Bankr match no lease; an owner should revoke or dismiss each.", args.Count)
	case approvalRequested:
		approval, err := findByID[models.Approval](n.db.Read(ctx), "approval", args.SubjectID)
		if err != nil {
			return err
		}
		message.Data.URL += "approvals/" + approval.ID
		message.Data.ApprovalID, message.Data.RiskTier = approval.ID, approval.RiskTier
		message.Data.AgentID, message.Data.AgentName = approval.AgentID, approval.AgentName
		// Nothing that the agent wrote goes into a channel that people trust.
		message.Text = fmt.Sprintf("Agent %q asks for access (risk tier %d).", slackEscaped(approval.AgentName), approval.RiskTier)
	}
	message.Text += " Review: " + message.Data.URL
	return n.config.Webhook.send(ctx, args.MessageID, message)
}
