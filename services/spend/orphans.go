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
	return l.core.Write(ctx).Exec("UPDATE holds SET beat = ?, seen_at = ? WHERE node_id = ? AND serial = (SELECT MIN(serial) FROM holds WHERE node_id = ?)",
		heartbeat, l.core.Now(), l.ownerID, l.ownerID).Error
}

// HeartbeatFor shows that some calls on Shroud nodes are still open.
func (l *Ledger) HeartbeatFor(ctx context.Context, ownerIDs []string) error {
	for some := range slices.Chunk(ownerIDs, lookup.BatchSize) {
		if err := l.core.Write(ctx).Exec("UPDATE holds SET beat = beat + 1, seen_at = ? WHERE node_id IN ?", l.core.Now(), some).Error; err != nil {
			return err
		}
	}
	return nil
}

// ChargeOrphans charges, once, an estimate for each hold whose owner has died.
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
	diedAt := lastSignOfLife(holds)
	settled := make([]settlement, len(holds))
	events := make([]models.CallEvent, len(holds))
	estimates := make([]models.HoldEstimate, len(holds))
	for i := range holds {
		h := &holds[i]
		h.StartedAt = h.StartedAt.UTC()
		estimates[i] = estimateFor(h, diedAt, tx.Now)
		used := estimatedUse(h, &estimates[i])
		settled[i] = settlement{hold: h, key: usageKeyOf(h), tally: used}
		events[i] = models.CallEvent{
			OrgID: h.OrgID, AgentID: h.AgentID, LeaseID: h.LeaseID, KeySource: h.KeySource, Model: h.Model, Action: models.CallAllowed, Failed: true,
			Reason:        "its server or node stopped or fell silent during the call, so it was charged for the time that it had run",
			RequestTokens: h.Tokens, Estimated: true, Cost: used.Cost, Calls: 1, Unpriced: used.Unpriced, CreatedAt: h.StartedAt,
		}
		tx.AfterCommit(func() {
			l.metrics.orphans.Inc()
			l.metrics.count(used.UsageCounts)
		})
	}
	if _, err := apply(tx, batch{settled: settled}); err != nil {
		return err
	}
	if err := calllog.Write(tx, events); err != nil {
		return err
	}
	for i := range estimates {
		estimates[i].EventID = events[i].ID
	}
	return tx.CreateInBatches(estimates, rowsAtOnce).Error
}

// lastSignOfLife takes all the holds of one owner, since its heartbeat marks only one.
func lastSignOfLife(holds []models.Hold) (last time.Time) {
	for _, h := range holds {
		last = slices.MaxFunc([]time.Time{last, h.SeenAt, h.StartedAt}, time.Time.Compare)
	}
	return last
}

// estimateFor leaves out the time since the owner died, which may be days.
func estimateFor(h *models.Hold, diedAt, now time.Time) models.HoldEstimate {
	secondsBegun := int64(diedAt.Sub(h.StartedAt)/time.Second) + 1
	estimate := models.HoldEstimate{OwnerID: h.OwnerID, Serial: h.Serial, Tokens: h.Tokens, CreatedAt: now}
	estimate.Cost = min(h.AtOnce.Plus(h.EachSecond.Times(secondsBegun)), h.Amount)
	if h.Amount == 0 && h.KeySource != models.SourceHeader {
		estimate.Unpriced = 1
	}
	return estimate
}

func usageKeyOf(h *models.Hold) models.UsageKey {
	return models.UsageKey{AgentID: h.AgentID, Hour: h.StartedAt.Truncate(time.Hour), LeaseID: h.LeaseID, Model: h.Model, KeySource: h.KeySource}
}

func estimatedUse(h *models.Hold, estimate *models.HoldEstimate) tally {
	counts := models.UsageCounts{Requests: 1, Errors: 1, EstimatedTokens: estimate.Tokens, Cost: estimate.Cost, Unpriced: estimate.Unpriced}
	return tally{UsageCounts: counts, orgID: h.OrgID}
}

// takeBackEstimates removes, from the totals and the call log, those that settlements replace.
func takeBackEstimates(tx *core.Tx, settled []settlement) error {
	for _, s := range settled {
		if s.replaces == nil {
			continue
		}
		if err := subtractUsage(tx, usageKeyOf(s.hold), estimatedUse(s.hold, s.replaces).UsageCounts); err != nil {
			return err
		}
		if err := calllog.Retract(tx, s.replaces.EventID); err != nil {
			return err
		}
		tx.Changed(s.hold.AgentID)
	}
	return nil
}
