package spend

import (
	"context"
	"slices"
	"time"

	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/spend/calllog"
)

const (
	// BeatInterval is how often each node must call Beat and ChargeOrphans.
	BeatInterval = 500 * time.Millisecond
	// A node is dead after this many rounds in a row without a beat. Rounds are
	// counted, not seconds, so that neither a wrong clock nor an outage of the
	// database makes a living node look dead.
	deadAfterRounds = 20
)

type silence struct {
	beat   int64
	rounds int
}

// Beat shows the other nodes that this one's holds will be settled.
func (l *Ledger) Beat(ctx context.Context) error {
	l.mu.Lock()
	l.beat++
	beat, open := l.beat, l.open
	l.mu.Unlock()
	if open == 0 {
		return nil
	}
	return l.core.Write(ctx).Exec("UPDATE holds SET beat = ? WHERE node_id = ? AND serial = (SELECT MIN(serial) FROM holds WHERE node_id = ?)", beat, l.node, l.node).Error
}

// BeatFor shows that the calls of some remote holds are still open.
func (l *Ledger) BeatFor(ctx context.Context, nodeIDs []string) error {
	for some := range slices.Chunk(nodeIDs, lookup.BatchSize) {
		if err := l.core.Write(ctx).Exec("UPDATE holds SET beat = beat + 1 WHERE node_id IN ?", some).Error; err != nil {
			return err
		}
	}
	return nil
}

// ChargeOrphans charges, in full and once, the holds of nodes that have died.
// Bankr may have billed each of those calls, and nobody saw the answer.
func (l *Ledger) ChargeOrphans(ctx context.Context) error {
	var nodes []models.Hold
	before := l.silent
	l.silent = map[string]silence{}
	if err := l.core.Read(ctx).Select("node_id, MAX(beat) AS beat").Where("node_id <> ?", l.node).Group("node_id").Find(&nodes).Error; err != nil {
		return err
	}
	for _, node := range nodes {
		quiet := silence{beat: node.Beat}
		if last, seen := before[node.NodeID]; seen && last.beat == node.Beat {
			quiet.rounds = last.rounds + 1
		}
		if l.silent[node.NodeID] = quiet; quiet.rounds >= deadAfterRounds {
			if err := l.core.Transact(ctx, core.System, func(tx *core.Tx) error { return l.chargeNode(tx, node) }); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *Ledger) chargeNode(tx *core.Tx, node models.Hold) error {
	var holds []models.Hold
	if err := tx.Clauses(clause.Returning{}).Where("node_id = ? AND beat <= ?", node.NodeID, node.Beat).Delete(&holds).Error; err != nil || len(holds) == 0 {
		return err
	}
	settled, events := make([]settlement, len(holds)), make([]models.CallEvent, len(holds))
	for i := range holds {
		h := &holds[i]
		h.StartedAt = h.StartedAt.UTC()
		counts := models.UsageCounts{Requests: 1, Errors: 1, EstimatedTokens: h.Tokens, Cost: h.Amount}
		if h.Amount == 0 && h.KeySource != models.SourceHeader {
			counts.Unpriced = 1
		}
		settled[i] = settlement{h, models.UsageKey{AgentID: h.AgentID, Hour: h.StartedAt.Truncate(time.Hour), LeaseID: h.LeaseID, Model: h.Model, KeySource: h.KeySource}, tally{UsageCounts: counts, orgID: h.OrgID}}
		events[i] = models.CallEvent{
			OrgID: h.OrgID, AgentID: h.AgentID, LeaseID: h.LeaseID, KeySource: h.KeySource, Model: h.Model, Action: models.CallAllowed, Failed: true,
			Reason: "its node stopped or fell silent during the call, so its worst case was charged", RequestTokens: h.Tokens, Estimated: true, Cost: h.Amount, Calls: 1, Unpriced: counts.Unpriced, CreatedAt: h.StartedAt,
		}
		tx.AfterCommit(func() {
			l.metrics.orphans.Inc()
			l.metrics.count(counts)
		})
	}
	if _, err := apply(tx, batch{settled: settled}); err != nil {
		return err
	}
	return calllog.Write(tx, events)
}
