package harness

import (
	"context"
	"io"
	"net/http"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// A call to the LLM, plain and streamed.
const (
	ChatPath   = "/v1/chat/completions"
	ChatBody   = `{"model":"sandbox","messages":[{"role":"user","content":"Hello"}]}`
	StreamBody = `{"model":"sandbox","stream":true,"messages":[{"role":"user","content":"Hello"}]}`
)

// Chat makes one call to the LLM through Shroud.
func (a Actor) Chat() Answer { return a.Post(ChatPath, ChatBody) }

// FirstEvent is an event of a stream that has more to come.
const FirstEvent = "data: {\"choices\":[{\"delta\":{\"content\":\"one\"}}]}\n\n"

// GatewayAnswers has a handler answer in place of Bankr's gateway.
func (w *World) GatewayAnswers(answer http.HandlerFunc) {
	w.Fail(sandbox.Gateway, sandbox.Fault{Answer: answer})
}

// Emit sends each piece as a chunk of its own.
func Emit(w http.ResponseWriter, pieces ...string) {
	w.Header().Set("Content-Type", "text/event-stream")
	for _, piece := range pieces {
		_, _ = io.WriteString(w, piece)
		_ = http.NewResponseController(w).Flush()
	}
}

// WatchGateway reports the requests that reach Bankr's gateway, other than for its list of models.
func (w *World) WatchGateway() <-chan sandbox.Call {
	calls := make(chan sandbox.Call, 1000)
	w.Bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
		if call.Operation == sandbox.Gateway || call.Operation == sandbox.Usage {
			calls <- call
		}
		return sandbox.Fault{}
	})
	return calls
}

// ChatWith is Chat with another model.
func (a Actor) ChatWith(model string) Answer {
	return a.Post(ChatPath, `{"model":%q,"messages":[{"role":"user","content":"Hello"}]}`, model)
}

// AwaitCalls returns the agent's call log once it has that many events.
func (g *Agent) AwaitCalls(total int) (log Answer) {
	g.w.T.Helper()
	Eventually(g.w.T, "the calls are logged", func() bool {
		log = g.Creator.Get("/v1/shroud/activity?agent_id=" + g.ID).Is(200)
		return log.Number("total") >= total
	})
	require.Equal(g.w.T, total, log.Number("total"), log.Body)
	return log
}

// AwaitSpent waits until the agent's counters have that many dollars today.
func (g *Agent) AwaitSpent(dollars string) {
	g.w.T.Helper()
	Eventually(g.w.T, "$"+dollars+" is charged", func() bool { return g.Creator.Get(g.Path+"/budget").Is(200).Text("spent_today_usd") == dollars })
}

// GatewayNeverEnds has each stream send its first event and then stay open.
func (w *World) GatewayNeverEnds() {
	w.GatewayAnswers(func(out http.ResponseWriter, r *http.Request) {
		Emit(out, FirstEvent)
		<-r.Context().Done()
	})
}

// OpenStream starts a stream on a key from that source. All that it said
// arrives on the channel when it ends.
func (a Actor) OpenStream(source string) <-chan string {
	t := a.w.T
	response, err := a.w.Client.Do(a.Request(http.MethodPost, ChatPath, StreamBody))
	require.NoError(t, err)
	t.Cleanup(func() { _ = response.Body.Close() })
	require.Equal(t, http.StatusOK, response.StatusCode)
	require.Equal(t, source, response.Header.Get("X-Shroud-Key-Source"))
	said := make(chan string, 1)
	go func() {
		text, _ := io.ReadAll(response.Body)
		said <- string(text)
	}()
	return said
}

// Begin makes a call to the LLM in the background. hangUp closes its connection.
func (a Actor) Begin(body string) (answer <-chan Answer, hangUp func()) {
	ctx, hangUp := context.WithCancel(a.w.T.Context())
	request := a.Request(http.MethodPost, ChatPath, body).WithContext(ctx)
	answered := make(chan Answer, 1)
	go func() { answered <- a.Send(request) }()
	return answered, hangUp
}
