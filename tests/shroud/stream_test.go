package shroud_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestACutAnswerNeverLooksWhole(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.AgentWithLease("")
	for _, abruptly := range []bool{true, false} {
		w.GatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
			if harness.Emit(out, harness.FirstEvent, `data: {"half`); abruptly {
				panic(http.ErrAbortHandler)
			}
		})
		got := g.Post(harness.ChatPath, harness.StreamBody)
		require.ErrorIs(t, got.Err, io.ErrUnexpectedEOF)
		require.Contains(t, got.Body, "\n\ndata: {\"error\":")
	}
	for size, check := range map[int]func(harness.Answer){
		10:      func(got harness.Answer) { got.Is(502, "cut off") },
		1 << 20: func(got harness.Answer) { require.ErrorIs(t, got.Err, io.ErrUnexpectedEOF) },
	} {
		w.GatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
			out.Header().Set("Content-Length", fmt.Sprint(size+1))
			_, _ = out.Write(make([]byte, size))
		})
		check(g.Chat())
	}
	harness.Eventually(t, "each is an error and an estimate", func() bool { return g.Usage("errors") == "4" && g.Usage("estimated_tokens") != "0" })
}

func TestAConnectionThatBankrClosedWhileIdleCostsNoRequest(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite)
	gateway := httptest.NewServer(w.Bankr)
	t.Cleanup(gateway.Close)
	g := w.Set("BANKR_LLM_URL", gateway.URL).Started().AgentWithLease("")
	for range 3 {
		g.Chat().Is(200)
		gateway.CloseClientConnections()
	}
	gateway.Close()
	g.Chat().Is(502, "cannot be reached")
	harness.Eventually(t, "a call that never left is free", func() bool { return g.Usage("[requests,estimated_tokens]") == "[4,0]" })
}

func TestBankrIsToldWhenTheClientLeaves(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.AgentWithLease("")
	stream := holdStream(w, g.Actor)
	stream.leave()
	harness.Receive(t, "a silent stream is cancelled", stream.cancelled)

	ctx, leave := context.WithCancel(t.Context())
	cancelled := make(chan struct{})
	w.GatewayAnswers(func(_ http.ResponseWriter, r *http.Request) {
		leave()
		<-r.Context().Done()
		close(cancelled)
	})
	require.Error(t, g.Send(g.Request(http.MethodPost, harness.ChatPath, `{"model":"m","stream":true}`).WithContext(ctx)).Err)
	harness.Receive(t, "a stream with no headers yet is cancelled", cancelled)
	harness.Eventually(t, "both are charged", func() bool { return g.Usage("requests") == "2" && g.Usage("estimated_tokens") != "0" })
}

func TestRevokingCutsAStreamOnEveryServerButExpiryDoesNot(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		proxy := w.Start("shroud")
		for _, end := range []func(g *harness.Agent){
			func(g *harness.Agent) { g.Post(g.Path+"/bankr-keys/revoke-all", "").Is(200) },
			func(g *harness.Agent) { g.Update(`"is_active":false`) },
		} {
			g := w.AgentWithLease("")
			stream := holdStream(w, g.At(proxy))
			end(g)
			rest, err := io.ReadAll(stream)
			require.ErrorIs(t, err, io.ErrUnexpectedEOF)
			require.Contains(t, string(rest), "revoked")
			harness.Receive(t, "Bankr sees it end", stream.cancelled)
		}

		g := w.Owner.LeasingAgent("")
		lease := g.Lease(`{"ttl_seconds":60}`)
		stream := holdStream(w, g.At(proxy))
		w.Pass(time.Minute)
		g.AwaitStatus(lease, "revoked")
		// By the time the watcher has cut two later streams, one after the other, it
		// has finished a round that saw this lease ended.
		for range 2 {
			bystander := w.AgentWithLease("")
			later := holdStream(w, bystander.At(proxy))
			bystander.Update(`"is_active":false`)
			harness.Receive(t, "the watcher has made a round", later.cancelled)
		}
		stream.finish()
		rest, err := io.ReadAll(stream)
		require.NoError(t, err)
		require.Equal(t, "data: [DONE]\n\n", strings.ReplaceAll(string(rest), ": keep-alive\n\n", ""))
		g.At(proxy).Chat().Is(401)
	})
}

func TestAClientThatDoesNotReadHoldsBankrBack(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.AgentWithLease("")
	var sent atomic.Int64
	stalled := make(chan struct{})
	w.GatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
		defer close(stalled)
		harness.Emit(out)
		for event := []byte(": " + strings.Repeat("x", 64<<10) + "\n\n"); sent.Add(int64(len(event))) < 512<<20; {
			_ = http.NewResponseController(out).SetWriteDeadline(time.Now().Add(2 * time.Second))
			if _, err := out.Write(event); err != nil {
				return
			}
		}
	})
	response, err := w.Client.Do(g.Request(http.MethodPost, harness.ChatPath, harness.StreamBody))
	require.NoError(t, err)
	defer response.Body.Close()
	harness.Receive(t, "Bankr can write no more", stalled)
	require.Less(t, sent.Load(), int64(128<<20), "no more than the sockets' buffers hold")
}

// heldStream is a stream whose first event has arrived while Bankr holds the rest.
type heldStream struct {
	*bufio.Reader
	finish    func()
	cancelled chan struct{}
	leave     func()
}

func holdStream(w *harness.World, a harness.Actor) heldStream {
	rest, cancelled := w.NewGate(), make(chan struct{})
	w.GatewayAnswers(func(out http.ResponseWriter, r *http.Request) {
		harness.Emit(out, harness.FirstEvent)
		select {
		case <-rest.Opened.Done():
			harness.Emit(out, "data: [DONE]\n\n")
		case <-r.Context().Done():
			close(cancelled)
		}
	})
	response, err := w.Client.Do(a.Request(http.MethodPost, harness.ChatPath, harness.StreamBody)) //nolint:bodyclose // by leave
	require.NoError(w.T, err)
	stream := heldStream{bufio.NewReader(response.Body), rest.Open, cancelled, func() { _ = response.Body.Close() }}
	w.T.Cleanup(stream.leave)
	first := make([]byte, len(harness.FirstEvent))
	_, err = io.ReadFull(stream, first)
	require.NoError(w.T, err)
	require.Equal(w.T, harness.FirstEvent, string(first))
	return stream
}

func TestHangingUpJustBeforeTheUsageHidesNothing(t *testing.T) {
	w := harness.OnSQLite(t)
	g, left := w.AgentWithLease(""), make(chan struct{})
	w.GatewayAnswers(func(out http.ResponseWriter, r *http.Request) {
		harness.Emit(out, `data: {"choices":[{"delta":{"content":"42"},"finish_reason":"stop"}]}`+"\n\n")
		<-left
		// Longer than Shroud takes to notice that a client has left.
		select {
		case <-time.After(1200 * time.Millisecond):
			harness.Emit(out, `data: {"choices":[],"usage":{"prompt_tokens":100,"completion_tokens":30000}}`+"\n\ndata: [DONE]\n\n")
		case <-r.Context().Done():
		}
	})
	answer, err := w.Client.Do(g.Request(http.MethodPost, harness.ChatPath, harness.StreamBody))
	require.NoError(t, err)
	_, err = answer.Body.Read(make([]byte, 1))
	require.NoError(t, errors.Join(err, answer.Body.Close()))
	close(left)
	harness.Eventually(t, "the reasoning is counted", func() bool { return g.Usage("total_tokens") == "30100" })
}
