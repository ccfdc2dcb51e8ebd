package shroud_test

import (
	"fmt"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// withoutWorker has each call to the sandbox's model cost $0.30, and leaves the readings to nextReading.
func withoutWorker(t *testing.T, kind storetest.Kind) *harness.World {
	w := harness.New(t, kind)
	w.Use(w.Start("api", "shroud")).AtNoon()
	w.Bankr.SetWork(func([]byte) sandbox.Work { return sandbox.Work{Input: 95_000, Output: 1000} })
	return w
}

func nextReading(w *harness.World) {
	w.Pass(time.Minute)
	w.CheckBills()
}

func TestALeaseIsChargedTheLargerOfOurSumAndBankrsHighestFigure(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := withoutWorker(t, kind)
		g := w.Owner.LeasingAgent(`"shroud_config":{"daily_budget_usd":2}`)
		lease := g.Lease(`{"budget_usd":9,"ttl_seconds":86400}`)
		g.Token = g.Key
		charged := func(total, bill string) {
			t.Helper()
			harness.Eventually(t, "$"+total+" is charged", func() bool { return g.Usage("cost_usd") == total })
			require.Equal(t, bill, g.Field(lease, "bill.[settled_usd,billed_usd,adjustment_usd]"))
			require.Equal(t, total, w.Owner.Get(g.Path+"/budget").Text(`limits.#(scope=="lease").used`))
		}
		g.Chat().Is(200)
		g.AwaitSpent("0.3")
		nextReading(w)
		charged("0.3", "[0.3,0.3,0]")

		w.Bankr.Bill(w.KeyOf(lease), 50*models.Cent)
		nextReading(w)
		charged("0.8", "[0.3,0.8,0.5]")
		w.Owner.Get("/v1/org/usage").Is(200, `"model":"(Bankr's bill)","requests":0,"cost_usd":0.5`)
		w.Browse(harness.OwnerEmail).Get("/agents/"+g.ID).Is(200, "Keyvend counted $0.30, Bankr billed $0.80")

		// The figure goes backwards, and the next call uses the adjustment up first.
		w.Bankr.Bill(w.KeyOf(lease), -80*models.Cent)
		nextReading(w)
		g.Chat().Is(200)
		g.AwaitCalls(2)
		charged("0.8", "[0.6,0.8,0.2]")
		g.AwaitSpent("0.8")

		// So does one on the next day, whose own day gets its cost.
		w.Pass(13 * time.Hour)
		g.Chat().Is(200)
		g.AwaitSpent("0.3")
		charged("0.9", "[0.9,0.8,0]")
		require.Equal(t, "[0.6,0.3]", w.Owner.Get("/v1/org/usage?days=2").Text("days.#.cost_usd"))
		require.NotContains(t, w.Owner.Get(g.Path+"/usage").Body, "Bankr's bill")

		w.Bankr.Bill(w.KeyOf(lease), 2*models.Dollar)
		nextReading(w)
		g.Chat().Is(429, "$2.00 of its daily budget")
	})
}

func TestADifferenceUnderACentIsIgnoredAndAFigureThatCannotBeReadNeedsAPerson(t *testing.T) {
	w := withoutWorker(t, storetest.SQLite)
	g := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":2}`)
	g.Chat().Is(200)
	g.AwaitSpent("0.3")
	answer := func(body string) {
		w.Fail(sandbox.Usage, sandbox.Fault{Answer: func(out http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(out, body) }})
		nextReading(w)
	}
	for _, garbled := range []string{`{"totals":{}}`, `{"totals":{"totalCost":-1}}`, `{"totals":{"totalCost":9`} {
		require.False(t, w.Owner.Needs("bill_unreadable"))
		answer(garbled)
	}
	require.True(t, w.Owner.Needs("bill_unreadable"))
	answer(`{"totals":{"totalCost":0.3099}}`)
	require.False(t, w.Owner.Needs("bill_unreadable"))
	require.Equal(t, "[0.3099,0]", g.Leases().Text("leases.0.bill.[billed_usd,adjustment_usd]"))
	require.Equal(t, "0.3", g.Usage("cost_usd"))
}

func TestOneWildFigureIsNotCharged(t *testing.T) {
	w := withoutWorker(t, storetest.SQLite)
	g := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":100}`)
	g.Chat().Is(200)
	g.AwaitSpent("0.3")
	for _, tc := range []struct{ first, second, charged string }{
		{"9000", "0.3", "0.3"},
		{"1e30", "1e30", "0.3"},
		{"20", "21", "20"},
		{"40", "null", "40"},
	} {
		figures := make(chan string, 2)
		figures <- tc.first
		figures <- tc.second
		close(figures)
		w.Fail(sandbox.Usage, sandbox.Fault{Answer: func(out http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(out, `{"totals":{"totalCost":%s}}`, <-figures)
		}})
		nextReading(w)
		require.Equal(t, tc.charged, g.Usage("cost_usd"), tc)
	}
}

func TestReadingsTakeASmallShareAndTheBiggestSpendersFirst(t *testing.T) {
	w := withoutWorker(t, storetest.SQLite)
	w.AgentWithLease("").Chat().Is(200)
	w.AgentWithLease(`"shroud_config":{"daily_budget_usd":9}`)
	var agents []*harness.Agent
	for i := range 11 {
		g := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":9}`)
		model := map[bool]string{true: "sandbox", false: "sandbox-large"}[i == 5]
		g.ChatWith(model).Is(200)
		agents = append(agents, g)
	}
	harness.Eventually(t, "all are settled", func() bool { return w.Owner.Get("/v1/org/budget").Text("spent_today_usd") == "15.6" })
	readings := w.CountCalls(sandbox.Usage, sandbox.Fault{})
	w.CheckBills()
	require.Zero(t, readings.Load(), "none is a minute old")
	nextReading(w)
	w.CheckBills()
	require.EqualValues(t, 10, readings.Load())
	require.Empty(t, agents[5].Leases().Text("leases.0.bill"))
	nextReading(w)
	require.Equal(t, "0.3", agents[5].Leases().Text("leases.0.bill.billed_usd"))

	w.Pass(6 * time.Minute)
	readings.Store(0)
	nextReading(w)
	require.Zero(t, readings.Load(), "none is in use")
	require.Equal(t, 11, w.Rows("bill_readings"), "one has no budget, and one was never used")
}

func TestAShownKeyCountsOnlyAgainstItsOwnBudgetAndIsRevokedWhenThatIsSpent(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := withoutWorker(t, kind)
		g := w.Owner.LeasingAgent(`"auto_lease":true,"shroud_config":{"daily_budget_usd":2}`)
		g.Token = g.Key
		lease := func(body string) (id string, shown bool) {
			w.Pass(time.Second)
			issued := w.Owner.Post(g.LeasePath(), body).Is(201)
			w.Bankr.Bill(w.KeyOf(issued.Text("lease_id")), models.Dollar)
			return issued.Text("lease_id"), issued.Text("api_key") != ""
		}
		unbudgeted, _ := lease("")
		withheld, shown := lease(`{"withhold_key":true,"budget_usd":1}`)
		require.False(t, shown)
		g.Chat().Is(200)
		g.AwaitSpent("0.3")
		spent, _ := lease(`{"budget_usd":1}`)
		token := w.As(w.Owner.Post(g.KeyPath(spent)+"/proxy-token", "").Is(200).Text("token"))

		nextReading(w)
		w.Work()
		w.AwaitDead(spent)
		require.Equal(t, "budget_spent", g.Field(spent, "end_reason"))
		require.Equal(t, "[active active]", fmt.Sprint([]string{g.Field(withheld, "status"), g.Field(unbudgeted, "status")}))
		require.Equal(t, "1.3", g.Usage("cost_usd"), "only the withheld key's bill is the agent's")
		token.Chat().Is(429, "budget_exceeded", spent[:8])
		g.Chat().Is(429, "budget_exceeded", spent[:8])
		require.Len(t, w.Bankr.Keys(), 3)

		w.Owner.Delete(g.KeyPath(spent)).Is(204)
		g.Chat().Is(429, withheld[:8])
		token.Chat().Is(401)
	})
}

func TestAWorkerReadsTheBillByItselfAndNoRevokeWaitsForThat(t *testing.T) {
	storetest.Long(t, "it waits for a worker's round")
	w := harness.OnSQLite(t)
	g, gate := w.Owner.LeasingAgent(""), w.NewGate()
	lease := g.Lease(`{"budget_usd":1}`)
	g.Chat().Is(200)
	w.Fail(sandbox.Usage, sandbox.Fault{Done: gate.Hold})
	w.Pass(time.Minute)
	harness.Receive(t, "the reading hangs", gate.Reached)
	g.Delete(g.KeyPath(lease)).Is(204)
	require.True(t, w.NoKeyLives())
}
