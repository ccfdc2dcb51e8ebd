package shroud_test

import (
	"errors"
	"fmt"
	"io"
	"net"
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

func TestCallsThatAreOpenAtAPauseAreLetGoAndChargedTheirRealCost(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		w.AtNoon()
		g, gate := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":100}`), w.NewGate()
		w.Fail(sandbox.Gateway, sandbox.Fault{Done: gate.Hold})
		var answers []<-chan harness.Answer
		for range 7 {
			answer, _ := g.Begin(`{"model":"sandbox-large"}`)
			answers = append(answers, answer)
			harness.Receive(t, "the call is at Bankr", gate.Reached)
		}
		w.Owner.Post("/v1/org/pause", "").Is(200)
		for _, answer := range answers {
			refused := harness.Receive(t, "the client is let go", answer).Is(403, "paused")
			require.Equal(t, "false", refused.Header.Get("X-Should-Retry"))
		}
		require.Equal(t, 7, w.Rows("holds"), "they are still open")
		gate.Open()
		g.AwaitSpent("0.003885")
		require.Equal(t, "[403,true,0.000555]", g.AwaitCalls(7).Text("events.0.[status,metadata.failed,cost_usd,metadata.estimated]"))
	})
}

// answerAfterHangUp has Bankr send the start of an answer, and the rest only once Shroud has let its client go.
func answerAfterHangUp(w *harness.World, g *harness.Agent, body, start, rest string) {
	gate := w.NewGate()
	w.GatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
		if strings.HasPrefix(rest, "data:") {
			out.Header().Set("Content-Type", "text/event-stream")
		}
		if start != "" {
			_, _ = io.WriteString(out, start)
			_ = http.NewResponseController(out).Flush()
		}
		gate.Hold()
		_, _ = io.WriteString(out, rest)
	})
	conn, err := net.Dial("tcp", g.ShroudAddress())
	require.NoError(w.T, err)
	defer conn.Close()
	require.NoError(w.T, g.Request(http.MethodPost, harness.ChatPath, body).Write(conn))
	harness.Receive(w.T, "the call is at Bankr", gate.Reached)
	// Shroud takes this for leaving, and the test can still see it close its own side.
	require.NoError(w.T, errors.Join(conn.(*net.TCPConn).CloseWrite(), conn.SetDeadline(time.Now().Add(harness.Patience))))
	_, err = io.Copy(io.Discard, conn)
	require.NoError(w.T, err)
	gate.Open()
}

func TestHangingUpHidesNothingOfACallThatBankrBillsAnyway(t *testing.T) {
	const usage = `"usage":{"prompt_tokens":100000,"completion_tokens":1000}}`
	const byURL = `{"model":"sandbox","stream":true,"messages":[{"role":"user","content":[{"type":"file","file":{"file_data":"https://example.com/a.pdf"}}]}]}`
	const lastEvents = `data: {"choices":[],` + usage + "\n\ndata: [DONE]\n\n"
	w := harness.OnSQLite(t)
	w.AtNoon()
	g := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":1}`)
	for i, tc := range [][3]string{
		{harness.ChatBody, "", "{" + usage},
		{harness.ChatBody, `{"text":"` + strings.Repeat("x", 200<<10), `",` + usage},
		{byURL, "", lastEvents},
		{byURL, harness.FirstEvent, lastEvents},
	} {
		answerAfterHangUp(w, g, tc[0], tc[1], tc[2])
		g.AwaitSpent(fmt.Sprint(float64(i+1) * 315 / 1000))
	}
	g.Post(harness.ChatPath, byURL).Is(429, "budget_exceeded")
	require.Equal(t, "0", g.Usage("estimated_tokens"))
}

// requireChargedByTime allows for however long the machine has made the call take.
func requireChargedByTime(t *testing.T, event gjson.Result, leastSeconds int64) {
	written := event.Get("response_tokens").Int()
	require.GreaterOrEqual(t, written, 100*leastSeconds, event.Raw)
	require.LessOrEqual(t, written, event.Get("latency_ms").Int()/10+1, event.Raw)
	require.InDelta(t, float64(15*event.Get("request_tokens").Int()+75*written)/1e6, event.Get("cost_usd").Float(), 1e-9)
}

func TestAStreamThatIsStoppedIsChargedForTheTimeThatItRan(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":1}`)
	arrived := make(chan struct{})
	w.Bankr.SetWork(func([]byte) sandbox.Work {
		close(arrived)
		return sandbox.Work{Quiet: time.Hour}
	})
	_, hangUp := g.Begin(`{"model":"sandbox-large","stream":true}`)
	harness.Receive(t, "the call is at Bankr", arrived)
	time.Sleep(time.Second) // the reasoning that is to be charged
	hangUp()
	requireChargedByTime(t, gjson.Get(g.AwaitCalls(1).Body, "events.0"), 1)
	w.Bankr.SetWork(nil)
	g.Chat().Is(200)
}

func TestACallThatBankrRefusesIsFreeAndOneThatItLosesIsNot(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":5}`)
	for i, status := range []int{400, 504} {
		w.Fail(sandbox.Gateway, sandbox.Fault{Status: status})
		g.ChatWith("sandbox-large").Is(status)
		g.KeepOrder(i + 1)
	}
	log := g.AwaitCalls(2)
	requireChargedByTime(t, gjson.Get(log.Body, "events.0"), 0)
	require.Equal(t, "[true,0]", log.Text("[events.0.metadata.estimated,events.1.cost_usd]"))
}

func TestABadGatewayIsFreeOnlyIfItComesAtOnce(t *testing.T) {
	storetest.Long(t, "it waits for a slow failure")
	w := harness.OnSQLite(t)
	g := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":1}`)
	const byURL = `{"model":"sandbox-large","messages":[{"role":"user","content":[{"type":"image_url","image_url":{"url":"https://example.com/a.png"}}]}]}`
	for i, delay := range []time.Duration{0, 2 * time.Second} {
		w.GatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
			time.Sleep(delay)
			out.WriteHeader(http.StatusBadGateway)
		})
		g.Post(harness.ChatPath, byURL).Is(502)
		g.KeepOrder(i + 1)
	}
	events := gjson.Get(g.AwaitCalls(2).Body, "events").Array()
	slow, quick := events[0], events[1]
	requireChargedByTime(t, slow, 2)
	require.GreaterOrEqual(t, slow.Get("request_tokens").Int(), int64(2000))
	require.LessOrEqual(t, slow.Get("request_tokens").Int(), slow.Get("latency_ms").Int(), "a URL is not taken for the whole context")
	require.True(t, quick.Get("cost_usd").Float() == 0 || quick.Get("latency_ms").Int() >= 2000, quick.Raw)
}

func TestCallsThatAreOpenAtARestartOrACrashAreChargedForTheirTime(t *testing.T) {
	harness.NotThroughANode(t, "it stops the server's own Shroud")
	storetest.Long(t, "it waits for a dead server's holds")
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind).Set("KEYVEND_DRAIN_SECS", "0")
		w.HoldRound = 200 * time.Millisecond
		g, gate := w.Started().AgentWithLease(`"shroud_config":{"daily_budget_usd":100}`), w.NewGate()
		w.Fail(sandbox.Gateway, sandbox.Fault{Done: gate.Hold})
		began := time.Now()
		stopped, killed := w.Start("shroud"), w.Spawn("--roles", "shroud")
		for _, server := range []*harness.Instance{stopped, stopped, killed, killed} {
			g.At(server).Begin(`{"model":"sandbox-large"}`)
			harness.Receive(t, "the call is at Bankr", gate.Reached)
		}
		killed.Kill()
		stopped.Stop()
		// 7 tokens at $15, and 100 at $75 for each second begun.
		most := 0.000105 + 0.0075*(time.Since(began).Seconds()+1)
		for _, cost := range gjson.Get(g.AwaitCalls(4).Body, "events.#.cost_usd").Array() {
			require.Positive(t, cost.Float())
			require.LessOrEqual(t, cost.Float(), most)
		}
	})
}
