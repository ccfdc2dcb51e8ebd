package shroud_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func awaitStruck(w *harness.World, wire *storetest.Wire, times int64) {
	harness.Eventually(w.T, "the fault has struck", func() bool { return wire.Struck.Load() == times })
}

// twoCallsAroundALostCommit returns once all of their records are stored.
func twoCallsAroundALostCommit(t *testing.T, statement string) (*harness.World, *harness.Agent) {
	w, wire := harness.OnAWire(t)
	w.AtNoon()
	g := w.AgentWithLease("")
	wire.OnNext(statement, storetest.LostCommit)
	g.Chat().Is(200)
	awaitStruck(w, wire, 1)
	g.Chat().Is(200)
	w.Server.Stop()
	return w.Started(), g
}

func TestUsageIsChargedOnceWhenACommitsAnswerIsLost(t *testing.T) {
	w, g := twoCallsAroundALostCommit(t, "INSERT INTO usage_hours")
	require.Equal(t, "0.000222", w.Owner.Get(g.Path+"/budget").Text("spent_today_usd"))
}

func TestACallIsLoggedOnceWhenACommitsAnswerIsLost(t *testing.T) {
	w, _ := twoCallsAroundALostCommit(t, `INSERT INTO "call_events"`)
	require.Equal(t, 2, w.Rows("call_events"))
	require.Zero(t, w.Rows("call_events WHERE calls > 1"))
}

func TestAHoldWhoseCommitWasLostIsReleased(t *testing.T) {
	harness.NotThroughANode(t, "a node asks again")
	w, wire := harness.OnAWire(t)
	w.AtNoon()
	g := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":5}`)
	wire.OnNext("INSERT INTO holds", storetest.LostCommit)
	g.Chat().Is(503)
	g.Chat().Is(200)
	g.AwaitSpent("0.000111")
	require.Zero(t, w.Rows("holds"))
	require.Zero(t, w.Rows("spend_counters WHERE held > 0"))
}

// refuse has the database fail every insert of some kind, until the returned function is called.
func refuse(w *harness.World, table, when string) (mend func()) {
	w.Exec("CREATE TRIGGER refuse BEFORE INSERT ON " + table + " WHEN " + when + " BEGIN SELECT RAISE(ABORT, 'refused by the test'); END")
	return func() { w.Exec("DROP TRIGGER refuse") }
}

func TestAWritesOutcomeIsKeptUntilTheDatabaseTakesIt(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.WalletAgent("full", "")
	mend := refuse(w, "audit_events", "NEW.action = 'bankr_request.finished'")
	// A node holds the answer back while it tries to report it.
	answered := make(chan harness.Answer, 1)
	go func() { answered <- g.Transfer() }()
	w.AwaitLog(`"tx_hash":"0x`)

	mend()
	hash := harness.Receive(t, "the transfer is answered", answered).Is(200).Text("txHash")
	w.AwaitLog(`"tx_hash":"` + hash)
	harness.Eventually(t, "the outcome is recorded", func() bool { return w.Owner.Events("bankr_request.finished", "").Number("count") == 1 })
	require.Equal(t, hash, w.Owner.Events("bankr_request.finished", "").Text("events.0.details.tx_hash"))
}

func TestAWritesOutcomeIsRecordedOnceWhenItsCommitsAnswerIsLost(t *testing.T) {
	w, wire := harness.OnAWire(t)
	g := w.WalletAgent("full", "")
	wire.OnNext(`INSERT INTO "payees"`, storetest.LostCommit)
	g.Transfer().Is(200)
	awaitStruck(w, wire, 1)
	w.Server.Stop()
	require.Equal(t, 1, w.Rows("audit_events WHERE action = 'bankr_request.finished'"))
	require.Equal(t, 1, w.Rows("payees WHERE payments = 1"))
}

func TestANodesReportIsNotClaimedUnlessItIsCharged(t *testing.T) {
	harness.NotThroughANode(t, "it starts its own")
	w := harness.OnSQLite(t)
	w.AtNoon()
	g := w.AgentWithLease("")
	node := w.Joined(w.StartNode(w.Owner.UnattestedNode()))
	mend := refuse(w, "usage_hours", "TRUE")
	g.At(node).Chat().Is(200)
	w.AwaitLog("refused by the test")
	require.Zero(t, w.Rows("shroud_replicas WHERE reported > 0"), "a crash now would lose the call")

	mend()
	g.AwaitSpent("0.000111")
	g.AwaitCalls(1)
}
