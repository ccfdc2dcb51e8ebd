package approvals

import (
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// Kind is one sort of thing that an agent can ask for. Queueing, pacing,
// deciding, expiry, notices and the audit log are the same for all.
type Kind interface {
	// Validate checks a request, locks its agent, and returns the Draft to store.
	Validate(tx *core.Tx, request Request) (*models.Approval, error)
	// Describe puts a request into words, from its row alone.
	Describe(approval *models.Approval) Description
	// Review adds what a person should know of the agent before deciding.
	Review(db *gorm.DB, approval *models.Approval, now time.Time) (Details, error)
	// Apply does what approving means, in the decision's transaction. The
	// reviewer may have limited it to ttlSeconds.
	Apply(tx *core.Tx, approval *models.Approval, ttlSeconds *int) error
}

// Description is a request in words that hold nothing secret.
type Description struct {
	// Notice completes "the agent asks …". People trust their channel, so neither it
	// nor the Request of Audit, which follows it, has anything that the agent wrote.
	Notice string
	Audit  models.AuditDetails
}

// Details is a Kind's own type for a review. The API and the pages each choose
// by that type how to show it.
type Details interface {
	// Action is the one under which its Kind is registered.
	Action() models.ApprovalAction
	// Cautions is what the reviewer should be warned of.
	Cautions() models.Warnings
	// MovesFunds reports whether approving lets funds leave a wallet.
	MovesFunds() bool
}

// Register adds a Kind, before the first caller is served.
func (a *Approvals) Register(action models.ApprovalAction, kind Kind) { a.kinds[action] = kind }

// Draft is a pending approval of an agent's, for a Kind to fill in.
func Draft(tx *core.Tx, agent *models.Agent, action models.ApprovalAction) *models.Approval {
	return &models.Approval{
		ID:        core.NewID(),
		OrgID:     agent.OrgID,
		AgentID:   agent.ID,
		AgentName: agent.Name,
		Action:    action,
		RiskTier:  ConfirmedTier,
		Status:    models.ApprovalPending,
		ExpiresAt: tx.Now.Add(approvalLife),
		CreatedAt: tx.Now,
	}
}

func (a *Approvals) describe(approval *models.Approval) Description {
	return a.kinds[approval.Action].Describe(approval)
}

func (a *Approvals) event(action string, approval *models.Approval) core.Event {
	details := a.describe(approval).Audit
	details.Name = approval.AgentName
	details.Reason = approval.DecisionReason
	details.ExpiresAt = approval.GrantedUntil
	return core.Event{Action: action, OrgID: approval.OrgID, ResourceType: "approval", ResourceID: approval.ID, AgentID: approval.AgentID, Details: details}
}
