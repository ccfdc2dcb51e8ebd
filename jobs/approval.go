package jobs

import (
	"context"

	"github.com/riverqueue/river"

	"github.com/keyvend/keyvend/services"
)

type approvalExpire struct {
	river.WorkerDefaults[services.ApprovalExpireArgs]
	approvals *services.Approvals
}

func (w *approvalExpire) Work(ctx context.Context, _ *river.Job[services.ApprovalExpireArgs]) error {
	return w.approvals.ExpireOverdue(ctx)
}

type grantEnd struct {
	river.WorkerDefaults[services.GrantEndArgs]
	approvals *services.Approvals
}

func (w *grantEnd) Work(ctx context.Context, _ *river.Job[services.GrantEndArgs]) error {
	return w.approvals.EndGrants(ctx)
}
