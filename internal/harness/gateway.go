package harness

import (
	"io"
	"net/http"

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

// WatchGateway reports the requests that reach Bankr's gateway.
func (w *World) WatchGateway() <-chan sandbox.Call {
	calls := make(chan sandbox.Call, 1000)
	w.Bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
		if call.Operation == sandbox.Gateway {
			calls <- call
		}
		return sandbox.Fault{}
	})
	return calls
}
