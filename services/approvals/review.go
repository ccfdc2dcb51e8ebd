package approvals

import (
	"context"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// Review is a request with what its Kind says a reviewer should know.
type Review struct {
	Approval *models.Approval
	Details  Details
}

// Review explains a request to a person.
func (a *Approvals) Review(ctx context.Context, caller core.Caller, id string) (Review, error) {
	if err := a.core.Require(ctx, caller, models.RoleMember, "review approvals"); err != nil {
		return Review{}, err
	}
	approval, err := a.Get(ctx, caller, id)
	if err != nil {
		return Review{}, err
	}
	details, err := a.Details(ctx, approval)
	return Review{approval, details}, err
}

// Details takes an approval that the caller has been given by Get or List.
func (a *Approvals) Details(ctx context.Context, approval *models.Approval) (Details, error) {
	return a.kinds[approval.Action].Review(a.core.Read(ctx), approval, a.core.Now())
}
