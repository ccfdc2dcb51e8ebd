package calllog

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/google/uuid"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/limit"
)

const (
	// trimEvery is how far past its bound an agent's log may grow, on each server.
	trimEvery = 500
	// SQLite's driver binds a statement's values in quadratic time.
	rowsAtOnce = 5
)

// FlushAfter writes the events that were waiting before charge ran, so that the
// log never shows a call that the totals lack.
func (l *Log) FlushAfter(ctx context.Context, charge func(context.Context) error) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	if err := l.resolveDoubt(ctx); err != nil {
		return errors.Join(charge(ctx), err)
	}
	b, overgrown := l.take()
	return errors.Join(charge(ctx), l.write(ctx, b, overgrown))
}

// resolveDoubt keeps, folded, the events of a failed write, unless only its answer was lost.
func (l *Log) resolveDoubt(ctx context.Context) error {
	if len(l.doubtful) == 0 {
		return nil
	}
	// Without an id, it never came as far as the database.
	id := cmp.Or(l.doubtful[0].ID, uuid.Nil.String())
	written, err := lookup.Exists(l.core.Read(ctx).Model(&models.CallEvent{}).Where("id = ?", id))
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if !written {
		for i := range l.doubtful {
			l.waiting.fold(&l.doubtful[i])
		}
	}
	l.doubtful = nil
	return nil
}

func (l *Log) write(ctx context.Context, b batch, overgrown []trackKey) error {
	if len(b.streaks)+len(b.folded)+len(b.repeats) == 0 {
		return nil
	}
	for _, sum := range b.folded {
		b.events = append(b.events, *sum)
	}
	err := l.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		if err := Write(tx, b.events); err != nil {
			return err
		}
		if err := writeRepeats(tx, b.repeats); err != nil {
			return err
		}
		return writeStreaks(tx, b.streaks)
	})
	if err != nil {
		l.doubtful = b.events
		return err
	}
	for _, key := range overgrown {
		err = errors.Join(err, l.trim(ctx, key))
	}
	return err
}

func (l *Log) take() (b batch, overgrown []trackKey) {
	now := l.core.Now()
	l.mu.Lock()
	defer l.mu.Unlock()
	b, l.waiting = l.waiting, newBatch()
	for key, t := range l.tracks {
		if t.inBatch > 0 || b.streaks[key.agentID] != nil {
			// Two more for what was folded.
			t.untrimmed, t.inBatch = t.untrimmed+t.inBatch+2, 0
			if t.untrimmed >= trimEvery {
				t.untrimmed, overgrown = 0, append(overgrown, key)
			}
		} else if len(l.tracks) > limit.MaxTracked && t.bucket.TokensAt(now) >= float64(t.bucket.Burst()) {
			delete(l.tracks, key)
		}
	}
	return b, overgrown
}

// Write stores events as part of another change.
func Write(tx *core.Tx, events []models.CallEvent) error {
	for i := range events {
		events[i].ID = uuid.Must(uuid.NewV7()).String()
	}
	atOnce := rowsAtOnce
	if tx.IsPostgres() {
		atOnce = lookup.BatchSize
	}
	for rows := range slices.Chunk(events, atOnce) {
		if err := tx.Create(&rows).Error; err != nil {
			return err
		}
	}
	return nil
}

// Retract removes an event that Write stored, when a truer one takes its place.
func Retract(tx *core.Tx, id string) error {
	return tx.Where("id = ?", id).Delete(&models.CallEvent{}).Error
}

// writeRepeats goes in the order of ids, so that two servers cannot deadlock.
func writeRepeats(tx *core.Tx, repeats map[string]*models.CallEvent) error {
	add := clause.OnConflict{Columns: []clause.Column{{Name: "id"}}, DoUpdates: append(clause.AssignmentColumns([]string{"reason", "latency_ms", "created_at"}),
		clause.Assignment{Column: clause.Column{Name: "calls"}, Value: gorm.Expr("call_events.calls + excluded.calls")})}
	for _, id := range slices.Sorted(maps.Keys(repeats)) {
		if err := tx.Clauses(add).Create(repeats[id]).Error; err != nil {
			return err
		}
	}
	return nil
}

func writeStreaks(tx *core.Tx, streaks map[string]*streak) error {
	var worked []string
	var failing []models.FailingAgent
	for _, id := range slices.Sorted(maps.Keys(streaks)) {
		if streaks[id].worked {
			worked = append(worked, id)
		}
		if streaks[id].Failures > 0 {
			failing = append(failing, streaks[id].FailingAgent)
		}
	}
	for ids := range slices.Chunk(worked, lookup.BatchSize) {
		if err := tx.Where("agent_id IN ?", ids).Delete(&models.FailingAgent{}).Error; err != nil {
			return err
		}
	}
	add := clause.OnConflict{Columns: []clause.Column{{Name: "agent_id"}}, DoUpdates: append(clause.AssignmentColumns([]string{"status", "reason", "rule", "route", "failed_at"}),
		clause.Assignment{Column: clause.Column{Name: "failures"}, Value: gorm.Expr("failing_agents.failures + excluded.failures")})}
	for rows := range slices.Chunk(failing, lookup.BatchSize) {
		if err := tx.Clauses(add).Create(&rows).Error; err != nil {
			return err
		}
	}
	return nil
}

// trim finds its mark on a reader, so that the writer is held only to delete.
func (l *Log) trim(ctx context.Context, key trackKey) error {
	const track = "agent_id = ? AND failed = ?"
	oldest, err := lookup.One[models.CallEvent](l.core.Read(ctx).Select("created_at").Where(track, key.agentID, key.failed).
		Order("created_at DESC").Offset(allowanceFor(key.failed).kept))
	if oldest == nil {
		return err
	}
	return l.core.Write(ctx).Where(track+" AND created_at <= ?", key.agentID, key.failed, oldest.CreatedAt).Delete(&models.CallEvent{}).Error
}

// Prune deletes what is too old, an organisation at a time to use the index.
func (l *Log) Prune(ctx context.Context) error {
	cutoff := l.core.Now().Add(-Retention)
	return errors.Join(
		l.core.Write(ctx).Where("org_id IN (SELECT id FROM organizations) AND created_at < ?", cutoff).Delete(&models.CallEvent{}).Error,
		l.core.Write(ctx).Where("failed_at < ?", cutoff).Delete(&models.FailingAgent{}).Error)
}
