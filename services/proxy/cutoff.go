package proxy

import (
	"context"
	"maps"
	"slices"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/spend"
)

// OpenCall identifies the access that a running call rests on.
type OpenCall struct {
	Pass  *Pass
	Route *Route
}

// Withdrawn reports, for each call, whether it must be cut: its agent has lost
// its access, or its lease has ended by anything but plain expiry.
func (p *Proxy) Withdrawn(ctx context.Context, calls []OpenCall) ([]bool, error) {
	generations, ended := map[string]int{}, map[string]bool{}
	for _, call := range calls {
		generations[call.Pass.agent.ID] = -1
		if call.Route.LeaseID != "" {
			ended[call.Route.LeaseID] = false
		}
	}
	db, now := p.core.Read(ctx), p.core.Now()
	for ids := range slices.Chunk(slices.Collect(maps.Keys(generations)), lookup.BatchSize) {
		var agents []models.Agent
		if err := db.Select("id", "generation", "is_active", "expires_at", "shroud_enabled").Where("id IN ?", ids).Find(&agents).Error; err != nil {
			return nil, err
		}
		for _, agent := range agents {
			if agent.Usable(now) && agent.ShroudEnabled {
				generations[agent.ID] = agent.Generation
			}
		}
	}
	for ids := range slices.Chunk(slices.Collect(maps.Keys(ended)), lookup.BatchSize) {
		var cut []string
		if err := db.Model(&models.Lease{}).Where("id IN ? AND end_reason NOT IN ('', ?)", ids, models.EndExpired).Pluck("id", &cut).Error; err != nil {
			return nil, err
		}
		for _, id := range cut {
			ended[id] = true
		}
	}
	verdicts := make([]bool, len(calls))
	for i, call := range calls {
		verdicts[i] = ended[call.Route.LeaseID] || generations[call.Pass.agent.ID] != call.Pass.agent.Generation
	}
	return verdicts, nil
}

// Ended counts a call. It touches no database.
func (p *Proxy) Ended(open OpenCall, call spend.Call) {
	call.AgentID, call.LeaseID, call.Source = open.Pass.agent.ID, open.Route.LeaseID, open.Route.Source
	outcome := "ok"
	if call.Failed {
		outcome = "error"
	}
	p.latency.WithLabelValues(string(call.Source), outcome).Observe(call.Latency.Seconds())
	p.usage.Record(call)
}
