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
	// HeartbeatInterval is how often each server must call Heartbeat and ChargeOrphans.
	HeartbeatInterval = 500 * time.Millisecond
	// An owner of holds is dead after this many rounds in a row without a heartbeat. Rounds are
	// counted, not seconds, so that neither a wrong clock nor an outage of the
	// database makes a living owner look dead.
	deadAfterRounds = 20
)

type silence struct {
	heartbeat int64
	rounds    int
}

// Heartbeat shows the other servers that this one's holds will be settled.
func (l *Ledger) Heartbeat(ctx context.Context) error {
	l.mu.Lock()
	l.heartbeat++
	heartbeat, open := l.heartbeat, l.open
	l.mu.Unlock()
	if open == 0 {
		return nil
	}
	return l.core.Write(ctx).Exec("UPDATE holds SET beat = ? WHERE node_id = ? AND serial = (SELECT MIN(serial) FROM holds WHERE node_id = ?)", heartbeat, l.ownerID, l.ownerID).Error
}

// HeartbeatFor shows that some calls on Shroud nodes are still open.
func (l *Ledger) HeartbeatFor(ctx context.Context, ownerIDs []string) error {
	for some := range slices.Chunk(ownerIDs, lookup.BatchSize) {
		if err := l.core.Write(ctx).Exec("UPDATE holds SET beat = beat + 1 WHERE node_id IN ?", some).Error; err != nil {
			return err
		}
	}
	return nil
}

// ChargeOrphans charges, in full and once, the holds of owners that have died.
// Bankr may have billed each of those calls, and nobody saw the answer.
func (l *Ledger) ChargeOrphans(ctx context.Context) error {
	var owners []models.Hold
	before := l.silent
	l.silent = map[string]silence{}
	if err := l.core.Read(ctx).Select("node_id, MAX(beat) AS beat").Where("node_id <> ?", l.ownerID).Group("node_id").Find(&owners).Error; err != nil {
		return err
	}
	for _, owner := range owners {
		quiet := silence{heartbeat: owner.Heartbeat}
		if last, seen := before[owner.OwnerID]; seen && last.heartbeat == owner.Heartbeat {
			quiet.rounds = last.rounds + 1
		}
		l.silent[owner.OwnerID] = quiet
		if quiet.rounds >= deadAfterRounds {
			if err := l.core.Transact(ctx, core.System, func(tx *core.Tx) error { return l.chargeHoldsOf(tx, owner) }); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *Ledger) chargeHoldsOf(tx *core.Tx, owner models.Hold) error {
	var holds []models.Hold
	if err := tx.Clauses(clause.Returning{}).Where("node_id = ? AND beat <= ?", owner.OwnerID, owner.Heartbeat).Delete(&holds).Error; err != nil || len(holds) == 0 {
		return err
	}
	settled := make([]settlement, len(holds))
	events := make([]models.CallEvent, len(holds))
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
			Reason: "its server or node stopped or fell silent during the call, so its worst case was charged", RequestTokens: h.Tokens, Estimated: true, Cost: h.Amount, Calls: 1, Unpriced: counts.Unpriced, CreatedAt: h.StartedAt,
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
