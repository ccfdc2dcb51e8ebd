package shroud_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// greedyCall holds $2.40, and costs $0.000555.
const greedyCall = `{"model":"sandbox-large","max_tokens":64000,"user":"%d"}`

// fillBudget has one call of an agent with $1 hold all of that until the gate opens.
// Each call that reaches Bankr sends its user on the channel.
func fillBudget(w *harness.World) (g *harness.Agent, gate *harness.Gate, arrived <-chan string) {
	w.AtNoon()
	g, gate = w.AgentWithLease(`"auto_lease":true,"shroud_config":{"daily_budget_usd":1}`), w.NewGate()
	users := make(chan string, 200)
	w.Bankr.SetFaults(func(call sandbox.Call) (fault sandbox.Fault) {
		if user := gjson.GetBytes(call.Body, "user").Str; user == "0" {
			fault.Done = gate.Hold
		} else if call.Operation == sandbox.Gateway {
			users <- user
		}
		return fault
	})
	g.Begin(fmt.Sprintf(greedyCall, 0))
	harness.Receive(w.T, "the first call is at Bankr", gate.Reached)
	return g, gate, users
}

func TestCallsWaitInOrderForHoldsAndOneWhoseClientHasGoneNeverLeaves(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, gate, arrived := fillBudget(w)
		var answers []<-chan harness.Answer
		var hangUps []func()
		for i := 1; i <= 5; i++ {
			answer, hangUp := g.Begin(fmt.Sprintf(greedyCall, i))
			answers, hangUps = append(answers, answer), append(hangUps, hangUp)
			w.Server.AwaitWaiting(t, i)
		}
		hangUps[1]()
		w.Server.AwaitWaiting(t, 4)
		w.Pass(5 * time.Second)
		gate.Open()
		for _, i := range []int{1, 3, 4, 5} {
			require.Equal(t, fmt.Sprint(i), harness.Receive(t, "the next call leaves", arrived))
			harness.Receive(t, "it is answered", answers[i-1]).Is(200)
		}
		log := g.AwaitCalls(6)
		require.Empty(t, arrived)
		require.Equal(t, 4, log.Number("events.#(metadata.waited_ms>=5000)#|#"))
		require.Contains(t, log.Text(`events.#(action=="blocked").reason`), "client")
		g.AwaitSpent("0.002775")
		w.Browse(harness.OwnerEmail).Get("/agents/"+g.ID).Is(200, "had to wait in the last hour", "max_tokens")
	})
}

func TestAWaitingCallSeesWhatChangesMeanwhile(t *testing.T) {
	for name, tc := range map[string]struct {
		change func(w *harness.World, g *harness.Agent)
		status int
		says   string
		short  bool
	}{
		"a top-up": {func(w *harness.World, g *harness.Agent) {
			w.Owner.Post(g.Path+"/budget/top-ups", `{"amount_usd":2}`).Is(201)
		}, 200, "", true},
		"a raise": {func(_ *harness.World, g *harness.Agent) { g.Update(`"shroud_config":{"daily_budget_usd":3}`) }, 200, "", false},
		"a pause": {func(w *harness.World, _ *harness.Agent) { w.Owner.Post("/v1/org/pause", "").Is(200) }, 403, "paused", true},
	} {
		t.Run(name, func(t *testing.T) {
			if !tc.short {
				storetest.Long(t, "it waits for the next look at the agent")
			}
			w := harness.OnSQLite(t)
			g, _, _ := fillBudget(w)
			answer, _ := g.Begin(fmt.Sprintf(greedyCall, 1))
			w.Server.AwaitWaiting(t, 1)
			tc.change(w, g)
			harness.Receive(t, "it is answered", answer).Is(tc.status, tc.says)
		})
	}
}

func TestAWaitOutlastsItsLeaseAndEndsAfterTwoMinutes(t *testing.T) {
	storetest.Long(t, "it waits for several looks at the agent")
	w := harness.OnSQLite(t)
	g, gate, _ := fillBudget(w)
	g.Lease(`{"ttl_seconds":20}`)
	first, _ := g.Begin(fmt.Sprintf(greedyCall, 1))
	w.Server.AwaitWaiting(t, 1)
	var refused harness.Answer
	began := w.Now()
	w.Hurry("it gives up", func() bool {
		select {
		case refused = <-first:
			return true
		default:
			return false
		}
	})
	refused.Is(429, "rate_limit_error", "under way", "max_tokens")
	require.Equal(t, []string{"1", ""}, []string{refused.Header.Get("Retry-After"), refused.Header.Get("X-Should-Retry")})
	require.GreaterOrEqual(t, w.Now().Sub(began), 119*time.Second)
	g.AwaitCalls(1)

	second, _ := g.Begin(fmt.Sprintf(greedyCall, 2))
	w.Server.AwaitWaiting(t, 1)
	gate.Open()
	harness.Receive(t, "the next is answered", second).Is(200)
}

func TestACallIsWokenByASettlementOnAnotherServerAndTurnedAwayByItsOwnStop(t *testing.T) {
	harness.NotThroughANode(t, "it is about the servers' own lines")
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, gate, _ := fillBudget(w)
		stopping, staying := w.Start("shroud"), w.Start("shroud")
		turnedAway, _ := g.At(stopping).Begin(fmt.Sprintf(greedyCall, 1))
		woken, _ := g.At(staying).Begin(fmt.Sprintf(greedyCall, 2))
		stopping.AwaitWaiting(t, 1)
		staying.AwaitWaiting(t, 1)
		stopping.Stop()
		harness.Receive(t, "it is turned away", turnedAway).Is(503, "was not sent")
		gate.Open()
		harness.Receive(t, "it is woken", woken).Is(200)
	})
}

func TestAnAgentHasOnlySoManyCallsWaiting(t *testing.T) {
	storetest.Long(t, "it makes a hundred calls")
	w := harness.OnSQLite(t)
	g, gate, _ := fillBudget(w)
	var answers []<-chan harness.Answer
	for i := range 100 {
		answer, _ := g.Begin(fmt.Sprintf(greedyCall, i+1))
		answers = append(answers, answer)
	}
	w.Server.AwaitWaiting(t, 100)
	g.Chat().Is(429, "under way")
	gate.Open()
	for _, answer := range answers {
		harness.Receive(t, "it is answered", answer).Is(200)
	}
}

func TestAScreenshotIsHeldAsAnImageAndInputFromAURLAsTheWholeContext(t *testing.T) {
	w := harness.OnSQLite(t)
	w.AtNoon()
	w.Owner.Put("/v1/org/budget", `{"daily_budget_usd":5}`).Is(200)
	g, gate := w.AgentWithLease(`"shroud_config":{"max_tokens_per_request":2000}`), w.NewGate()
	w.Fail(sandbox.Gateway, sandbox.Fault{Done: gate.Hold})
	const look = `{"model":"sandbox-large","max_tokens":100,"messages":[{"role":"user","content":[{"type":"image_url","image_url":{"url":%q}}]}]}`
	held := func(url string) float64 {
		g.Begin(fmt.Sprintf(look, url))
		harness.Receive(t, "the call is at Bankr", gate.Reached)
		return gjson.Get(g.Get(g.Path+"/budget").Body, "limits.0.held").Float()
	}
	screenshot := held("data:image/png;base64," + strings.Repeat("A", 1<<20))
	require.InDelta(t, 0.1, screenshot, 0.01, "5,000 tokens at $18.75, and 100 at $75")
	require.InDelta(t, 18.7575, held("https://example.com/a.pdf")-screenshot, 1e-9)
}
