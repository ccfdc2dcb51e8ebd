package spend

import (
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// NoteBilled takes Bankr's figure for a lease's key, and returns how far it has
// risen. The figure lags, can go backwards, and may include calls that are not
// yet settled. So the lease is charged the larger of the highest figure and its
// settled sum. The difference is its adjustment, which later settlements use up.
func NoteBilled(tx *core.Tx, lease *models.Lease, figure models.Money) (rise models.Money, err error) {
	counters := newCounterSet()
	bill := counters.counter(lease.OrgID, lease.ID, Bill, tx.Now)
	// With the rest, so that they are locked in order.
	counters.periods(lease.OrgID, lease.AgentID, tx.Now)
	if err := counters.lock(tx); err != nil {
		return 0, err
	}
	rise = figure.Minus(bill.Billed)
	bill.Billed += rise
	if unbalanced(bill) {
		if err := adjust(tx, counters, bill); err != nil {
			return 0, err
		}
		tx.Changed(lease.AgentID)
	}
	return rise, counters.save(tx)
}

// unbalanced ignores a shortfall under a cent, since Bankr's figure may be rounded.
func unbalanced(bill *models.SpendCounter) bool {
	owed := bill.Billed.Minus(bill.Spent)
	return owed < bill.Adjustment || owed >= bill.Adjustment+models.Cent
}

func (set *counterSet) unbalancedBills() (bills []*models.SpendCounter) {
	for _, counter := range set.rows {
		if unbalanced(counter) {
			bills = append(bills, counter)
		}
	}
	return bills
}

// adjust sets a lease's adjustment to what Bankr has billed beyond its settled sum.
// The counters that it locks late are guarded by those of their month, which come first.
func adjust(tx *core.Tx, counters *counterSet, bill *models.SpendCounter) error {
	var lease models.Lease
	if err := tx.Select("id", "org_id", "agent_id", "budget", "key_shown").Where("id = ?", bill.ScopeID).Find(&lease).Error; err != nil || lease.ID == "" {
		return err
	}
	owed := bill.Billed.Minus(bill.Spent)
	more, less := owed.Minus(bill.Adjustment), bill.Adjustment.Minus(owed)
	bill.Adjustment = owed
	if lease.Budget > 0 {
		life := counters.counter(lease.OrgID, lease.ID, Life, tx.Now)
		if err := counters.lock(tx); err != nil {
			return err
		}
		life.Spent = life.Spent.Plus(more).Minus(less)
	}
	switch {
	case lease.KeyShown:
		// What a person spends with the key is not the agent's doing.
		return nil
	case more > 0:
		return raiseAdjustment(tx, counters, &lease, more)
	}
	return useUpAdjustment(tx, counters, &lease, less)
}

func raiseAdjustment(tx *core.Tx, counters *counterSet, lease *models.Lease, amount models.Money) error {
	key := models.UsageKey{AgentID: lease.AgentID, Hour: tx.Now.Truncate(time.Hour), LeaseID: lease.ID, Model: models.AdjustmentModel, KeySource: models.SourceLease}
	sum := &tally{UsageCounts: models.UsageCounts{Cost: amount}, orgID: lease.OrgID}
	if err := counters.lockAndMove(tx, addTo, key, sum); err != nil {
		return err
	}
	return addUsage(tx, tallies{key: sum})
}

// useUpAdjustment takes an amount back from the hours in which it was charged, newest first.
func useUpAdjustment(tx *core.Tx, counters *counterSet, lease *models.Lease, amount models.Money) error {
	var hours []models.UsageHour
	if err := tx.Where("lease_id = ? AND model = ?", lease.ID, models.AdjustmentModel).Order("hour DESC").Find(&hours).Error; err != nil {
		return err
	}
	for i := 0; i < len(hours) && amount > 0; i++ {
		key := hours[i].UsageKey
		key.Hour = key.Hour.UTC()
		sum := &tally{UsageCounts: models.UsageCounts{Cost: min(amount, hours[i].Cost)}, orgID: lease.OrgID}
		amount -= sum.Cost
		if err := counters.lockAndMove(tx, takeFrom, key, sum); err != nil {
			return err
		}
		if err := subtractUsage(tx, key, sum.UsageCounts); err != nil {
			return err
		}
	}
	return nil
}

func (set *counterSet) lockAndMove(tx *core.Tx, move move, key models.UsageKey, sum *tally) error {
	onlyOpen := func(*models.SpendCounter, *models.UsageCounts, int64) {}
	set.moveUsage(onlyOpen, key, sum)
	if err := set.lock(tx); err != nil {
		return err
	}
	set.moveUsage(move, key, sum)
	return nil
}
