package spend

import (
	"context"

	"github.com/keyvend/keyvend/services/core"
)

// doubt is a commit that failed, and may have gone through all the same.
// A settlement can simply be tried again, since it counts only if it finds its
// hold. Usage without a hold has no such mark, so its commits are numbered.
type doubt struct {
	number int64
	usage  tallies
	// holds are those that it would have made, for calls that were told no.
	holds []settlement
}

const upsertCommit = "INSERT INTO ledger_commits (owner_id, number, committed_at) VALUES (?, ?, ?) ON CONFLICT (owner_id) DO UPDATE SET "

func (l *Ledger) recordNumber(tx *core.Tx, number int64) error {
	return tx.Exec(upsertCommit+"number = excluded.number, committed_at = excluded.committed_at", l.ownerID, number, tx.Now).Error
}

// keep refuses the calls of a failed commit, and puts back the rest or sets it aside for resolveDoubt.
func (l *Ledger) keep(b batch, number int64, admitted []*holdRequest, failure error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.decide(failure, b.requests...)
	l.next.settled = append(l.next.settled, b.settled...)
	l.doubt = &doubt{number: number, usage: b.usage}
	for _, request := range admitted {
		l.open += l.owns(&request.hold)
		l.doubt.holds = append(l.doubt.holds, settlement{hold: &request.hold})
	}
}

// resolveDoubt learns what became of the last commit, if that failed. It takes
// the rows that the commit had locked, and so waits for one that is still on its way.
func (l *Ledger) resolveDoubt(ctx context.Context) error {
	d := l.doubt
	if d == nil {
		return nil
	}
	var stored int64
	err := l.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		if err := tx.Raw(upsertCommit+"number = ledger_commits.number RETURNING number", l.ownerID, 0, tx.Now).Scan(&stored).Error; err != nil {
			return err
		}
		counters := newCounterSet()
		counters.post(nil, d.holds)
		return counters.lock(tx)
	})
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.doubt = nil
	l.next.settled = append(l.next.settled, d.holds...)
	for key, sum := range d.usage {
		if stored == d.number {
			l.noteFlushed(key, sum)
		} else {
			l.next.usage.add(key, sum)
		}
	}
	return nil
}
