package overview

import (
	"context"

	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/health"
	"github.com/keyvend/keyvend/services/installation"
)

// The kinds of Item about the server itself.
const (
	DiskFull       = Kind(health.DiskFull)
	DiskLow        = Kind(health.DiskLow)
	SweepStalled   = Kind(health.SweepStalled)
	WebhookFailing = Kind(health.WebhookFailing)
	JobFailing     = Kind(health.JobFailing)
)

// serverTroubles is for the operator's organisation. The others hear only of a full disk, which stops their work too.
func (r *Reader) serverTroubles(ctx context.Context, caller core.Caller) (items []Item, err error) {
	operator, err := installation.Operator(r.core.Read(ctx))
	if err != nil {
		return nil, err
	}
	troubles, err := r.health.Troubles(ctx)
	if err != nil {
		return nil, err
	}
	for _, trouble := range troubles {
		if caller.OrgID == operator || trouble.Kind == health.DiskFull {
			items = append(items, Item{Kind: Kind(trouble.Kind), Message: trouble.Message, At: trouble.FailedAt, subject: trouble.Job})
		}
	}
	return r.undismissed(ctx, caller, items)
}
