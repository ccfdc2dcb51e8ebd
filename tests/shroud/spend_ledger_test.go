package shroud_test

import (
	"errors"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/store"
)

// Two servers take turns at random, and a plain model says what the books must hold.
func TestTheLedgerAgreesWithAPlainModelThroughCrashesAndMidnights(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		harness.New(t, kind).WithDatabase(func(db *store.DB) {
			for seed := range uint64(4) {
				newTrial(t, db, seed).run()
			}
		})
	})
}

type openCall struct {
	server int
	call   *spend.Call
	hold   *models.Hold
}

type trial struct {
	*testing.T
	random  *rand.Rand
	db      *store.DB
	core    *core.Core
	ahead   atomic.Int64
	servers [2]*spend.Ledger
	orgID   string
	agents  []string
	open    []openCall
	// These are by scope and day.
	spent, held map[[2]string]models.Money
}

const agentBudget, orgBudget = 1000, 1500

func newTrial(t *testing.T, db *store.DB, seed uint64) *trial {
	r := &trial{T: t, db: db, random: rand.New(rand.NewPCG(seed, 0)), orgID: core.NewID(), agents: []string{core.NewID(), core.NewID()}}
	r.spent, r.held = map[[2]string]models.Money{}, map[[2]string]models.Money{}
	var err error
	r.core, err = core.New(db, func() time.Time { return time.Unix(1893488400+r.ahead.Load(), 0) }, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	r.restart(0)
	r.restart(1)
	return r
}

func (r *trial) restart(server int) {
	r.servers[server] = spend.NewLedger(r.core, prometheus.NewRegistry())
}

func (r *trial) keys(call *spend.Call) [][2]string {
	date := call.StartedAt.Format(time.DateOnly)
	return [][2]string{{call.AgentID, date}, {r.orgID, date}}
}

func (r *trial) end(at int, cost models.Money) {
	for _, key := range r.keys(r.open[at].call) {
		r.spent[key] += cost
		r.held[key] -= r.open[at].hold.Amount
	}
	r.open = slices.Delete(r.open, at, at+1)
}

func (r *trial) begin(server int) {
	call := &spend.Call{OrgID: r.orgID, AgentID: r.agents[r.random.IntN(2)], Source: models.SourceVault, Model: "m", StartedAt: r.core.Now(), Counted: true}
	keys, worst := r.keys(call), models.Money(1+r.random.IntN(400))
	usedUp := r.spent[keys[0]] >= agentBudget || r.spent[keys[1]] >= orgBudget
	if !usedUp && (r.spent[keys[0]]+r.held[keys[0]] >= agentBudget || r.spent[keys[1]]+r.held[keys[1]] >= orgBudget) {
		return // it would wait, which another test covers
	}
	limits := []spend.Limit{
		{Scope: spend.OfAgent, ScopeID: call.AgentID, Span: spend.Day, Budget: agentBudget}, {Scope: spend.OfOrganization, ScopeID: r.orgID, Span: spend.Day, Budget: orgBudget},
	}
	hold, err := r.servers[server].Hold(call, spend.Terms{Limits: limits, Worst: worst, RunningCost: models.RunningCost{AtOnce: worst / 2}}, nil)
	if usedUp {
		require.True(r, fault.Is(err, fault.BudgetExceeded), err)
		return
	}
	require.NoError(r, err)
	r.open = append(r.open, openCall{server, call, hold})
	r.held[keys[0]] += worst
	r.held[keys[1]] += worst
}

// stall has the other server take this one for dead. Some of its calls then end after all.
func (r *trial) stall(server int) {
	for range 21 {
		require.NoError(r, errors.Join(r.servers[1-server].Heartbeat(r.Context()), r.servers[1-server].ChargeOrphans(r.Context())))
	}
	for at, open := range slices.Backward(r.open) {
		if open.server != server {
			continue
		}
		switch r.random.IntN(3) {
		case 0:
			r.end(at, open.hold.AtOnce)
		case 1:
			r.servers[server].Release(open.hold)
			r.end(at, 0)
		default:
			// Twice, as after a commit whose answer was lost.
			for range 2 {
				r.servers[server].Charge(spend.Charge{Call: open.call, Hold: open.hold, Counts: models.UsageCounts{Requests: 1, Cost: 1}})
			}
			r.end(at, 1)
		}
	}
	require.NoError(r, r.servers[server].Flush(r.Context()))
	r.restart(server)
}

func (r *trial) run() {
	for range 120 {
		server := r.random.IntN(2)
		switch step := r.random.IntN(40); {
		case step < 20:
			r.begin(server)
		case step < 35 && len(r.open) > 0:
			at := r.random.IntN(len(r.open))
			open, cost := r.open[at], models.Money(0)
			if step < 22 {
				r.servers[open.server].Release(open.hold)
			} else {
				cost = models.Money(r.random.Int64N(int64(open.hold.Amount) + 1))
				r.servers[open.server].Charge(spend.Charge{Call: open.call, Hold: open.hold, Counts: models.UsageCounts{Requests: 1, Cost: cost}})
			}
			require.NoError(r, r.servers[open.server].Flush(r.Context()))
			r.end(at, cost)
		case step == 35:
			r.stall(server)
		case step == 36:
			for range 21 {
				require.NoError(r, errors.Join(r.servers[server].Heartbeat(r.Context()), r.servers[1-server].ChargeOrphans(r.Context())))
			}
		case step == 37:
			r.ahead.Add(15 * 3600)
		}
		r.check()
	}
	r.stall(0)
	r.stall(1)
	r.check()
}

func (r *trial) check() {
	var counters []models.SpendCounter
	require.NoError(r, r.db.Read(r.Context()).Where("org_id = ? AND length(period) = 10", r.orgID).Find(&counters).Error)
	var inCounters, inTotals models.Money
	for _, c := range counters {
		key := [2]string{c.ScopeID, c.Period}
		require.Equal(r, []models.Money{r.spent[key], r.held[key]}, []models.Money{c.Spent, c.Held})
		if c.ScopeID == r.orgID {
			require.Less(r, c.Spent+c.Held, models.Money(orgBudget+400))
			inCounters += c.Spent
		}
	}
	require.NoError(r, r.db.Read(r.Context()).Raw("SELECT CAST(COALESCE(SUM(cost), 0) AS bigint) FROM usage_hours WHERE agent_id IN ?", r.agents).Scan(&inTotals).Error)
	require.Equal(r, inCounters, inTotals)
}
