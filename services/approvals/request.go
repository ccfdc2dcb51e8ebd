package approvals

import (
	"context"
	"encoding/json"
	"reflect"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

const (
	// LeasingTier is the risk of letting an agent lease for itself.
	LeasingTier = 2
	// ConfirmedTier is the risk of anything else; approving it takes a confirmation.
	ConfirmedTier = 3

	requestAccess = "request access"
)

// TierMeaning explains a risk tier to people.
func TierMeaning(tier int) string {
	if tier >= ConfirmedTier {
		return "The highest risk: approving takes a confirmation"
	}
	return "The lower risk: leasing keys, or a top-up"
}

// Request is an agent's request, as it was sent.
type Request struct {
	Action     string `json:"action"`
	TargetType string `json:"target_type"`
	TargetID   string `json:"target_id"`
	// Summary is what it asks for, as an object or as a string of JSON.
	Summary  json.RawMessage `json:"summary"`
	Reason   string          `json:"reason"`
	RiskTier int             `json:"risk_tier"`
	// Frozen is set only by Ask, so that nobody can describe a call that was never made.
	Frozen *models.FrozenRequest `json:"-"`
}

// Request freezes what an agent asks for, and queues it for review.
// Repeating a pending request returns that one.
func (a *Approvals) Request(ctx context.Context, caller core.Caller, request Request) (approval *models.Approval, err error) {
	if !caller.IsAgent() {
		return nil, a.core.AuditRefusal(ctx, caller, core.Refuse(requestAccess, "only an agent asks for approval; an admin creates the policy, or tops the budget up, directly"))
	}
	kind, known := a.kinds[models.ApprovalAction(strings.ToLower(strings.TrimSpace(request.Action)))]
	if !known {
		_, err := input.Choice("action", request.Action, string(models.PolicyChange), string(models.BudgetTopUp))
		return nil, err
	}
	err = a.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if approval, err = kind.Validate(tx, request); err != nil {
			return err
		}
		var pending []models.Approval
		if err := lookup.PendingApprovals(tx.DB, approval.AgentID, tx.Now).Where("action = ?", approval.Action).Find(&pending).Error; err != nil {
			return err
		}
		for _, earlier := range pending {
			if reflect.DeepEqual(earlier.Summary, approval.Summary) && earlier.TopUp == approval.TopUp {
				approval = &earlier
				return nil
			}
		}
		return a.queue(tx, approval)
	})
	return approval, err
}

func parseSummary[T any](raw []byte, shape string) (summary T, err error) {
	if text := gjson.ParseBytes(raw); text.Type == gjson.String {
		raw = []byte(text.Str)
	}
	if !gjson.ParseBytes(raw).IsObject() {
		return summary, fault.New(fault.Invalid, "summary must be %s", shape)
	}
	if err := input.Decode(raw, &summary); err != nil {
		return summary, fault.New(fault.Invalid, "in summary, %v", err)
	}
	return summary, nil
}

// queue puts a new request before people, under its agent's lock.
func (a *Approvals) queue(tx *core.Tx, approval *models.Approval) error {
	var pending int64
	if err := lookup.PendingApprovals(tx.DB, approval.AgentID, tx.Now).Count(&pending).Error; err != nil {
		return err
	}
	if pending >= maxPendingApprovals {
		return fault.New(fault.Invalid, "agent %q already has %d pending requests; cancel one, or wait for a decision", approval.AgentName, pending)
	}
	recent, err := a.pace(tx)
	if err != nil {
		return err
	}
	if err := a.announce(tx, approval, recent); err != nil {
		return err
	}
	if err := tx.Create(approval).Error; err != nil {
		return err
	}
	if err := tx.Audit(a.event("approval.requested", approval)); err != nil {
		return err
	}
	return tx.Enqueue(approval.ExpiresAt, ExpireArgs{approval.ID})
}
