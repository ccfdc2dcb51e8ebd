// Package approvals lets an agent ask for a policy or for one write to its wallet,
// and a person decide. It owns approvals and payees, and grants through vaults.
package approvals

import (
	"time"

	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/notify"
)

// Each limit stands in docs/limits.md.
const (
	maxPendingApprovals = 20
	maxRequestsADay     = 100
	maxAnnouncedAnHour  = 5
	approvalLife        = 24 * time.Hour
	// writeWindow is how long an approved write may wait to be sent.
	writeWindow = 10 * time.Minute
	// doubtLife is how long an unknown outcome, or a restore, is put before the reviewers of later writes.
	doubtLife    = 7 * 24 * time.Hour
	maxHeldBody  = 32 << 10
	maxGrantLife = 366 * 24 * time.Hour
)

// Approvals takes requests and decisions.
type Approvals struct {
	core   *core.Core
	auth   *identity.Auth
	notify *notify.Notifications
}

// New makes the service.
func New(c *core.Core, auth *identity.Auth, n *notify.Notifications) *Approvals {
	return &Approvals{c, auth, n}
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
