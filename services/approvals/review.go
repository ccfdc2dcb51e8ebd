package approvals

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// Review is a request with what its Kind says a reviewer should know.
type Review struct {
	Approval *models.Approval
	Details  Details
	// Now is when it was made.
	Now time.Time
}

// NeedsConfirmation reports whether the dashboard asks for one. The API goes by the
// risk tier alone, since programs approve leases without one.
func (r Review) NeedsConfirmation() bool {
	return r.Approval.RiskTier >= ConfirmedTier || r.Details.MovesFunds()
}

// Review explains a request to a person.
func (a *Approvals) Review(ctx context.Context, caller core.Caller, id string) (Review, error) {
	if err := a.core.Require(ctx, caller, models.RoleViewer, "review approvals"); err != nil {
		return Review{}, err
	}
	approval, err := a.Get(ctx, caller, id)
	if err != nil {
		return Review{}, err
	}
	return a.ReviewOf(ctx, approval)
}

// ReviewOf takes an approval that the service has given the caller.
func (a *Approvals) ReviewOf(ctx context.Context, approval *models.Approval) (Review, error) {
	now := a.core.Now()
	details, err := a.kinds[approval.Action].Review(a.core.Read(ctx), approval, now)
	return Review{approval, details, now}, err
}
