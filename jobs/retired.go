package jobs

import (
	"context"

	"github.com/riverqueue/river"
)

// Earlier releases queued a job for each lease's expiry and revocation. The
// sweep does that work, in turn, so those that are left only have to finish.
type (
	leaseExpireArgs struct{}
	leaseRevokeArgs struct{}
)

func (leaseExpireArgs) Kind() string { return "lease_expire" }
func (leaseRevokeArgs) Kind() string { return "lease_revoke" }

func retired[Args river.JobArgs]() river.Worker[Args] {
	return river.WorkFunc(func(context.Context, *river.Job[Args]) error { return nil })
}
