package nodes_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestWithASilentServerANodeStopsThenRecoversAndPaysWhatItOwesOnce(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w, tap := behindWire(t, kind, false)
		w.LinkTiming.MaxSilence = shortSilence
		g := w.AgentWithLease("")
		n := w.Joined(w.StartNode(w.Owner.AttestedNode()))
		tap.losesIf.Store(new(func(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, "report") }))
		for range 3 {
			g.At(n).Chat().Is(200)
		}
		harness.Eventually(t, "a report is sent again", func() bool { return tap.lost.Load() >= 2 })
		said := openStream(w, g.At(n))
		tap.drops.Store(new(""))
		require.Contains(t, harness.Receive(t, "the stream is cut", said), "no answer from its server")
		harness.Eventually(t, "the node is not ready", func() bool { return w.As("").At(n).Get("/readyz").Status == 503 })
		require.Equal(t, "1", g.At(n).Chat().Is(503, "no answer from its server").Header.Get("Retry-After"))

		// It comes back to another server, which has never seen it.
		w.Server.Stop()
		tap.leadTo(w.Started())
		w.Bankr.SetFaults(nil)
		tap.drops.Store(nil)
		tap.losesIf.Store(nil)
		tap.CloseClientConnections()
		harness.Eventually(t, "the node is ready", func() bool { return w.As("").At(n).Get("/readyz").Status == 200 })
		g.At(n).Chat().Is(200)
		n.Stop()
		require.Equal(t, "[5,1]", g.Usage("[requests,errors]"))
		require.Equal(t, 1, w.TEE.Issued())
	})
}

func TestDeletingANodeCutsItsCallsAndEndsItsSessions(t *testing.T) {
	storetest.Long(t, "it waits for a node to try again")
	onBothWithTEE(t, func(t *testing.T, w *harness.World) {
		w.LastReportWait = noLastReport
		g, env := w.AgentWithLease(""), w.Owner.AttestedNode()
		first, second, other := w.Joined(w.StartNode(env)), w.Joined(w.StartNode(env)), w.Joined(w.StartNode(w.Owner.AttestedNode()))
		said := openStream(w, g.At(first))
		w.Owner.Delete(harness.NodesPath + "/" + env["KEYVEND_NODE_ID"]).Is(204)
		require.Contains(t, harness.Receive(t, "the stream is cut", said), "has been deleted")
		w.Bankr.SetFaults(nil)
		g.At(first).Chat().Is(503, "has been deleted")
		g.At(second).Chat().Is(503, "has been deleted")
		g.At(other).Chat().Is(200)
	})
}

func TestADeadNodesHoldIsChargedForItsTimeAndALivingOnesIsNot(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind).WithTEE()
		quickOrphans(w)
		w.Started()
		const budget = `"shroud_config":{"daily_budget_usd":5}`
		env, patient, unlucky := w.Owner.AttestedNode(), w.AgentWithLease(budget), w.AgentWithLease(budget)
		living, dying := w.Joined(w.StartNode(env)), w.Joined(w.SpawnNode(env))
		said := openStream(w, patient.At(living))
		openStream(w, unlucky.At(dying))
		dying.Kill()
		unlucky.AwaitCalls(1).Is(200, "charged for the time that it had run")
		require.Equal(t, "0", patient.Usage("requests"))
		require.Equal(t, 1, w.Rows("holds"))
		require.Empty(t, said)
		patient.Post(patient.Path+"/bankr-keys/revoke-all", "").Is(200)
	})
}

func TestACallWhoseAuthorisationIsLostCostsNothingAndIsKnownNotToHaveLeft(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w, tap := behindWire(t, kind, false)
		w.AtNoon()
		g := w.WalletAgent("approve", `,"shroud_config":{"daily_budget_usd":5,"max_requests_per_day":3}`)
		at := g.At(w.Joined(w.StartNode(w.Owner.AttestedNode())))
		at.Chat().Is(200)
		approval := at.Held(harness.TransferPath, harness.TransferBody)
		w.Owner.Approve(approval)

		// Only a question that has taken something loses its answer.
		tap.losesIf.Store(new(func(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, "ask") && w.Rows("holds") > 0 }))
		for _, send := range []func() harness.Answer{at.Chat, at.Transfer} {
			harness.Eventually(t, "no hold is left", func() bool { return w.Rows("holds") == 0 })
			send().Is(503)
		}
		harness.Eventually(t, "the write is known not to have left", func() bool {
			return w.Owner.Get("/v1/org/payments").Text("payments.0.outcome") == "not_sent" && w.Rows("holds") == 0
		})
		tap.losesIf.Store(nil)
		require.Empty(t, w.Owner.Get(approval).Is(200, `"status":"approved"`).Text("used_at"))
		at.Chat().Is(200)
		at.Chat().Is(200)
		g.AwaitSpent("0.000333")
		require.Equal(t, "1000", w.Bankr.Balance(sandbox.WalletID, "USDC"))
	})
}

func TestAReportThatArrivesLateReplacesTheEstimate(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind).WithTEE()
		quickOrphans(w)
		w.Started().AtNoon()
		g := w.Owner.LeasingAgent(`"shroud_config":{"daily_budget_usd":5}`)
		g.Lease(`{"budget_usd":5}`)
		n := joinAsReleasedNode(w)
		loan := n.send("ask", `{"Credential":%q,"Path":"/v1/chat/completions","Need":1,"Call":"a","Content":{"Ask":{"Model":"sandbox-large","Bytes":400,"Choices":1}}}`, g.Key)
		g.AwaitCalls(1)
		g.AwaitSpent("0.009") // 100 tokens at $15 and a second's 100 at $75, where the hold is $2.41

		n.send("report", `{"Number":1,"Loans":[{"Ticket":%q,"Calls":[{"q":{"Model":"sandbox-large","Choices":1},"r":{"Status":200,"Billable":true,"Reported":{"Input":12,"Output":5}}}]}]}`, loan.Get("Ticket").Str)
		require.Equal(t, "[[0.000555,0.000555],[0,0]]", g.Get(g.Path+"/budget").Text("[limits.#.used,limits.#.held]"))
		require.Equal(t, "[1,0,0,0.000555]", g.Usage("[requests,errors,estimated_tokens,cost_usd]"))
		require.Equal(t, "[0.000555]", g.AwaitCalls(1).Text("events.#.cost_usd"))
		require.Equal(t, "[1,0.000555]", w.Owner.Get("/v1/org/usage").Text("models_this_month.0.[requests,cost_usd]"))
	})
}

func TestBehindAnOldNodeACallWaits30SecondsAndIsNotChargedItsLongestAnswer(t *testing.T) {
	w := withTEE(t)
	w.AtNoon()
	g := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":1}`)
	n := joinAsReleasedNode(w)
	const ask = `{"Credential":%q,"Path":"/v1/chat/completions","Need":1,"Call":%q,"Content":{"Ask":{"Model":"sandbox-large","Bytes":400,"Choices":1}}}`
	first := n.send("ask", ask, g.Key, "a")
	second := make(chan gjson.Result, 1)
	go func() { second <- n.send("ask", ask, g.Key, "b") }()
	w.Server.AwaitWaiting(t, 1)
	w.Pass(30 * time.Second)
	require.Equal(t, `["holds"]`, harness.Receive(t, "it is refused", second).Get("[Refusal.Rule,AskAgain]").Raw)

	const abandoned = `{"Status":400,"Failed":true,"Billable":true,"Abandoned":true,"Unreported":true,"Estimated":{"Input":100,"Output":1024},"Latency":2000000000}`
	n.send("report", `{"Number":1,"Loans":[{"Ticket":%q,"Calls":[{"q":{"Model":"sandbox-large","Choices":1},"r":%s}]}]}`, first.Get("Ticket").Str, abandoned)
	g.AwaitSpent("0.0165") // 100 tokens at $15, and 2 s of 100 at $75
}

func TestANodeWhoseReportsAreStuckKeepsItsHoldsAndTakesNoMoreCalls(t *testing.T) {
	t.Parallel()
	w, tap := behindWire(t, storetest.SQLite, false, quickOrphans)
	w.LinkTiming.MaxStuck = 3 * time.Second
	g, bystander := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":5}`), w.AgentWithLease(`"shroud_config":{"daily_budget_usd":5}`)
	env := w.Owner.AttestedNode()
	n, dying := w.Joined(w.StartNode(env)), w.Joined(w.SpawnNode(env))
	tap.drops.Store(new("report"))
	g.At(n).Chat().Is(200)
	// A later hold that is charged shows that this one's time would have run out.
	openStream(w, bystander.At(dying))
	dying.Kill()
	bystander.AwaitCalls(1)
	harness.Eventually(t, "the node is not ready", func() bool { return w.As("").At(n).Get("/readyz").Status == 503 })
	g.At(n).Chat().Is(503, "has yet to charge")
	tap.drops.Store(nil)
	tap.CloseClientConnections()
	g.AwaitSpent("0.000111")
}
