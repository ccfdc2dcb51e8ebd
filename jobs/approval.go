package jobs

import (
	"context"

	"github.com/riverqueue/river"

	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/vaults"
)

type approvalExpire struct {
	river.WorkerDefaults[approvals.ExpireArgs]
	approvals *approvals.Approvals
}

func (w *approvalExpire) Work(ctx context.Context, _ *river.Job[approvals.ExpireArgs]) error {
	return w.approvals.ExpireOverdue(ctx)
}

type grantEnd struct {
	river.WorkerDefaults[approvals.GrantEndArgs]
	policies *vaults.Policies
}

func (w *grantEnd) Work(ctx context.Context, _ *river.Job[approvals.GrantEndArgs]) error {
	return w.policies.EndGrants(ctx)
}
