package chaos

import (
	"math"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// These are in millionths of a dollar.
const (
	budget   = 10_000
	callCost = 111
	// callHold is for smallChat: its 48 bytes and its 5 tokens.
	callHold = 255
	// lostCost is the estimate for smallChat: a token for every 4 bytes, and its 5 tokens.
	lostCost  = 12*3 + 5*15
	smallChat = `{"model":"sandbox","max_tokens":5,"messages":[]}`
)

func micros(answer harness.Answer, path string) int {
	return int(math.Round(gjson.Get(answer.Body, path).Float() * 1e6))
}

// spendAll has 64 clients call until each is told that the money is gone.
func spendAll(t *testing.T, g *harness.Agent, servers []*harness.Instance) {
	harness.AtOnce(64, func(i int) bool {
		for {
			answer := g.At(servers[i%len(servers)]).Post(harness.ChatPath, smallChat)
			if strings.Contains(answer.Body, "budget_exceeded") || !assert.Contains(t, []int{200, 429}, answer.Status, answer.Body) {
				return true
			}
		}
	})
}

func budgeted(t *testing.T, kind storetest.Kind) (*harness.World, *harness.Agent) {
	w := harness.New(t, kind).Set("KEYVEND_RATE_LIMIT", "0").Spawned()
	// A lease's budget, since a day's could reset in the middle.
	g := w.Owner.LeasingAgent("")
	g.Lease(`{"budget_usd":0.01}`)
	return w, g
}

func serversOf(w *harness.World, kind storetest.Kind) []*harness.Instance {
	if kind == storetest.SQLite {
		return []*harness.Instance{w.Server}
	}
	return []*harness.Instance{w.Server, w.Spawn()}
}

// settled waits for the last hold to end, and returns what the counter and the totals agree on.
func settled(t *testing.T, g *harness.Agent) int {
	var budget harness.Answer
	harness.Eventually(t, "no hold is left", func() bool {
		budget = g.Get(g.Path + "/budget").Is(200)
		return micros(budget, "limits.0.held") == 0
	})
	spent := micros(budget, "limits.0.used")
	require.Equal(t, spent, micros(g.Get(g.Path+"/usage"), "total.cost_usd"))
	return spent
}

func TestSixtyFourCallsAtOnceEndWithinOneCallOfTheBudget(t *testing.T) {
	storetest.EachAlways(t, func(t *testing.T, kind storetest.Kind) {
		w, g := budgeted(t, kind)
		seen := w.CountCalls(sandbox.Gateway, sandbox.Fault{Delay: 20 * time.Millisecond})
		spendAll(t, g, serversOf(w, kind))
		spent := settled(t, g)
		require.Equal(t, int(seen.Load())*callCost, spent)
		require.True(t, spent >= budget && spent < budget+callCost, spent)
		harness.Eventually(t, "the log agrees", func() bool {
			logged := 0.0
			for _, cost := range gjson.Get(g.Get("/v1/shroud/activity?action=allowed").Body, "events.#.cost_usd").Array() {
				logged += cost.Float()
			}
			return int(math.Round(logged*1e6)) == spent
		})
	})
}

func TestAKillLeavesNoCallUnchargedAndNoneChargedTwice(t *testing.T) {
	storetest.Long(t, "it waits for a killed server's holds to become orphans")
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w, g := budgeted(t, kind)
		gate := w.NewGate()
		lost := w.CountCalls(sandbox.Gateway, sandbox.Fault{Done: gate.Hold})
		var clients sync.WaitGroup
		for range 64 {
			request := g.Request(http.MethodPost, harness.ChatPath, smallChat)
			clients.Go(func() {
				if answer, err := w.Client.Do(request); err == nil {
					_ = answer.Body.Close()
				}
			})
		}
		harness.Eventually(t, "the holds fill the budget", func() bool { return lost.Load()*callHold >= budget })
		w.Server.Kill()
		gate.Open()
		clients.Wait()

		after := w.CountCalls(sandbox.Gateway, sandbox.Fault{})
		spendAll(t, g, serversOf(w.Spawned(), kind))
		spent := settled(t, g)
		require.Equal(t, int(lost.Load()*lostCost+after.Load()*callCost), spent)
		require.True(t, spent >= budget && spent < budget+callCost, spent)
	})
}
