package spend

import (
	"slices"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

func insertHolds(tx *core.Tx, admitted []*holdRequest, heartbeat int64) error {
	const columns = "node_id, serial, beat, org_id, agent_id, lease_id, on_lease, key_source, model, amount, tokens, at_once, each_second, started_at"
	for some := range slices.Chunk(admitted, rowsAtOnce) {
		insert := newStatement("INSERT INTO holds (" + columns + ") VALUES ")
		for _, request := range some {
			h := &request.hold
			insert.row(h.OwnerID, h.Serial, heartbeat, h.OrgID, h.AgentID, h.LeaseID, h.OnLease, string(h.KeySource), h.Model,
				int64(h.Amount), h.Tokens, int64(h.AtOnce), int64(h.EachSecond), h.StartedAt)
		}
		if err := insert.exec(tx, ""); err != nil {
			return err
		}
	}
	return nil
}

// endHolds returns the settlements that found their hold, or the estimate that
// was charged for it. Any other has been charged already, by a commit that seemed to fail.
func (l *Ledger) endHolds(tx *core.Tx, settled []settlement) (open []settlement, err error) {
	missing, err := l.deleteRows(tx, "holds", "", nil, settled, func(s settlement) { open = append(open, s) })
	if err != nil || len(missing) == 0 {
		return open, err
	}
	var estimate models.HoldEstimate
	into := []any{(*int64)(&estimate.Cost), &estimate.Tokens, &estimate.Unpriced, &estimate.EventID}
	_, err = l.deleteRows(tx, "hold_estimates", ", cost, tokens, unpriced, event_id", into, missing, func(s settlement) {
		s.replaces = new(estimate)
		open = append(open, s)
	})
	return open, err
}

// deleteRows deletes each settlement's row from a table that is keyed as holds
// are. It scans some more columns of each into the same places, and then calls found.
func (l *Ledger) deleteRows(tx *core.Tx, table, columns string, into []any, settled []settlement, found func(settlement)) (missing []settlement, err error) {
	var own, remote []settlement
	for _, s := range settled {
		if l.owns(s.hold) == 1 {
			own = append(own, s)
		} else {
			remote = append(remote, s)
		}
	}
	run := func(remove *statement, some []settlement) error {
		var ownerID string
		var serial int64
		err := remove.query(tx, ") RETURNING node_id, serial"+columns, append([]any{&ownerID, &serial}, into...), func() {
			at := slices.IndexFunc(some, func(s settlement) bool { return s.hold.Serial == serial && s.hold.OwnerID == ownerID })
			found(some[at])
			some = slices.Delete(some, at, at+1)
		})
		missing = append(missing, some...)
		return err
	}
	for some := range slices.Chunk(own, rowsAtOnce) {
		remove := newStatement("DELETE FROM "+table+" WHERE node_id = ? AND serial IN (", l.ownerID)
		for _, s := range some {
			remove.value(s.hold.Serial)
		}
		if err := run(remove, some); err != nil {
			return nil, err
		}
	}
	for some := range slices.Chunk(remote, rowsAtOnce) {
		remove := newStatement("DELETE FROM " + table + " WHERE node_id IN (")
		for _, s := range some {
			remove.value(s.hold.OwnerID)
		}
		if err := run(remove, some); err != nil {
			return nil, err
		}
	}
	return missing, nil
}
