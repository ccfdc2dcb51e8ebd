package proxy

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// isCounted reports whether an operation is held to the request limits.
func isCounted(operation backend.Operation) bool {
	return operation != backend.ReadGateway && operation != backend.PollJob
}

func isBudget(limit spend.Limit) bool { return limit.Budget > 0 }

func (p *Proxy) readLimits(ctx context.Context, a *admission, now time.Time) (err error) {
	if !isCounted(a.operation) {
		return nil
	}
	db := p.core.Read(ctx)
	if a.limits, err = spend.Limits(db, a.agent); err != nil {
		return err
	}
	if a.operation.OnAPIHost() {
		// Bankr reports no cost there.
		a.limits = slices.DeleteFunc(a.limits, isBudget)
	} else {
		if a.tokens, err = p.parts.Ledger.TokenBudget(ctx, a.agent, now); err != nil {
			return err
		}
		if a.ownPrices, err = prices.ReadOwn(db, a.agent.OrgID); err != nil {
			return err
		}
	}
	a.gauges, err = spend.ReadGauges(db, a.limitsOn(a.key), now)
	return err
}

// limitsOn is all that apply to a call. The caller's own key is not our money.
func (a *admission) limitsOn(key *chosenKey) []spend.Limit {
	switch {
	case key == nil:
		return a.limits
	case key.Source == models.SourceHeader:
		return slices.DeleteFunc(slices.Clone(a.limits), isBudget)
	case key.limits == nil:
		return a.limits
	}
	return slices.Concat(a.limits, key.limits)
}

// checkNotUsedUp refuses a call for a limit that is known to be used up, before
// a key is made or a body read. The hold decides about the rest.
func (a *admission) checkNotUsedUp(ownKey secret.Value, now time.Time) error {
	if !isCounted(a.operation) {
		return nil
	}
	ourMoney := a.key != nil || ownKey.IsZero() || a.operation.OnAPIHost()
	return cmp.Or(spend.Check(a.gauges, ourMoney, now), a.tokens.Check(a.agent, now))
}

// refuseManyChoices keeps n from making the one call by which a budget may be passed as dear as many.
func (a *admission) refuseManyChoices(limits []spend.Limit, request prices.ModelRequest, worst models.Money) error {
	if request.Choices == 1 {
		return nil
	}
	for _, limit := range limits {
		gauge := spend.Gauge{Limit: limit}
		if at := slices.IndexFunc(a.gauges, func(g spend.Gauge) bool { return g.Limit == limit }); at >= 0 {
			gauge = a.gauges[at]
		}
		if isBudget(limit) && worst > gauge.Total() {
			return fault.New(fault.Forbidden, "with n at %d this call could cost %s, which is more than the whole %s of %s; send a lower n or max_tokens",
				request.Choices, worst, gauge.Name(), limit.Owner()).Under("n")
		}
	}
	return nil
}
