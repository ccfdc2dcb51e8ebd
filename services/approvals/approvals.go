// Package approvals lets an agent ask for something, and a person decide. What
// can be asked for is a [Kind]. The package owns the table approvals.
package approvals

import (
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/notify"
)

// Each limit stands in docs/reference/limits.md.
const (
	maxPendingApprovals = 20
	maxRequestsADay     = 100
	maxAnnouncedAnHour  = 5
	approvalLife        = 24 * time.Hour
	// singleUseWindow is how long an approved request may wait to be sent.
	singleUseWindow = 10 * time.Minute
	maxGrantLife    = 366 * 24 * time.Hour
)

// Approvals takes requests and decisions.
type Approvals struct {
	core   *core.Core
	notify *notify.Notifications
	kinds  map[models.ApprovalAction]Kind
	// awaiting counts each agent's calls that are among the watches.
	awaiting *limit.Gate
	watches  watches
}

// New makes the service, which knows of policies and top-ups, and of no other Kind yet.
func New(c *core.Core, n *notify.Notifications) *Approvals {
	a := &Approvals{
		core: c, notify: n, kinds: map[models.ApprovalAction]Kind{},
		awaiting: limit.NewGate(maxAwaiting, "calls that wait for a decision"), watches: watches{byID: map[string]*watch{}},
	}
	a.Register(models.PolicyChange, policyKind{})
	a.Register(models.BudgetTopUp, topUpKind{})
	n.DescribeApprovalsWith(func(approval *models.Approval) (asks, effect string) {
		words := a.describe(approval)
		return words.Notice, words.Audit.Request
	})
	return a
}

// ExpireArgs rings when a request has waited too long.
type ExpireArgs struct {
	ApprovalID string `json:"approval_id"`
}

// GrantEndArgs rings when a timed grant should end.
type GrantEndArgs struct {
	PolicyID string `json:"policy_id"`
}

func (ExpireArgs) Kind() string   { return "approval_expire" }
func (GrantEndArgs) Kind() string { return "grant_end" }
