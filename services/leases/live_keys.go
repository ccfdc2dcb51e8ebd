package leases

import (
	"context"
	"time"

	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

const (
	liveKeysNamed = 3
	// usualRevocation keeps the everyday end of a lease out of LiveKeys.
	usualRevocation = 10 * time.Second
)

// LiveKeys sums up the ended leases whose keys may still work.
type LiveKeys struct {
	Total  int64
	Newest []models.Lease
}

// LiveKeys has a lease that a person has ended at once, and any other when it
// is late or Bankr has failed. Those of the agent firstOf, if any, come first.
func (o *Oversight) LiveKeys(ctx context.Context, caller core.Caller, firstOf string) (keys LiveKeys, err error) {
	if err := o.core.Require(ctx, caller, models.RoleViewer, "see unconfirmed revocations"); err != nil {
		return keys, err
	}
	noticeable := caller.Own(o.core.Read(ctx)).Model(&models.Lease{}).Where(revokingLease).
		Where("(ended_by_type = ? OR last_error <> '' OR ended_at < ?)", models.ActorUser, o.core.Now().Add(-usualRevocation)).Session(lookup.NewSession)
	// Every page asks, and there are usually none.
	if err := noticeable.Count(&keys.Total).Error; err != nil || keys.Total == 0 {
		return keys, err
	}
	order := clause.OrderBy{Expression: clause.Expr{SQL: "CAST(agent_id AS text) = ? DESC, ended_at DESC, id", Vars: []any{firstOf}}}
	err = noticeable.Omit("sealed_key").Order(order).Limit(liveKeysNamed).Find(&keys.Newest).Error
	return keys, err
}
