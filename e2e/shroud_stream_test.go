package e2e

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/store/storetest"
)

func TestACutAnswerNeverLooksWhole(t *testing.T) {
	w := onSQLite(t)
	g := w.agentWithLease("")
	for _, abruptly := range []bool{true, false} {
		w.gatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
			if emit(out, firstEvent, `data: {"half`); abruptly {
				panic(http.ErrAbortHandler)
			}
		})
		got := g.post(chatPath, streamBody)
		require.ErrorIs(t, got.err, io.ErrUnexpectedEOF)
		require.Contains(t, got.body, "\n\ndata: {\"error\":")
	}
	for size, check := range map[int]func(answer){
		10:      func(got answer) { got.is(502, "cut off") },
		1 << 20: func(got answer) { require.ErrorIs(t, got.err, io.ErrUnexpectedEOF) },
	} {
		w.gatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
			out.Header().Set("Content-Length", fmt.Sprint(size+1))
			_, _ = out.Write(make([]byte, size))
		})
		check(g.chat())
	}
	eventually(t, "each is an error and an estimate", func() bool { return g.usage("errors") == "4" && g.usage("estimated_tokens") != "0" })
}

func TestAConnectionThatBankrClosedWhileIdleCostsNoRequest(t *testing.T) {
	t.Parallel()
	w := newWorld(t, storetest.SQLite)
	gateway := httptest.NewServer(w.bankr)
	t.Cleanup(gateway.Close)
	g := w.set("BANKR_LLM_URL", gateway.URL).started().agentWithLease("")
	for range 3 {
		g.chat().is(200)
		gateway.CloseClientConnections()
	}
	gateway.Close()
	g.chat().is(502, "cannot be reached")
	eventually(t, "a call that never left is free", func() bool { return g.usage("[requests,estimated_tokens]") == "[4,0]" })
}

func TestBankrIsToldWhenTheClientLeaves(t *testing.T) {
	w := onSQLite(t)
	g := w.agentWithLease("")
	stream := w.holdStream(g.actor)
	stream.leave()
	receive(t, "a silent stream is cancelled", stream.cancelled)

	ctx, leave := context.WithCancel(t.Context())
	cancelled := make(chan struct{})
	w.gatewayAnswers(func(_ http.ResponseWriter, r *http.Request) {
		leave()
		<-r.Context().Done()
		close(cancelled)
	})
	require.Error(t, g.send(g.request(http.MethodPost, chatPath, `{"model":"m","max_tokens":500}`).WithContext(ctx)).err)
	receive(t, "a call with no headers yet is cancelled", cancelled)
	eventually(t, "both are charged", func() bool { return g.get(g.path+"/usage").number("total.estimated_tokens") > 500 })
}

func TestRevokingCutsAStreamOnEveryNodeButExpiryDoesNot(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		proxy := w.start("shroud")
		for _, end := range []func(g *agent){
			func(g *agent) { g.post(g.path+"/bankr-keys/revoke-all", "").is(200) },
			func(g *agent) { g.update(`"is_active":false`) },
		} {
			g := w.agentWithLease("")
			stream := w.holdStream(g.at(proxy))
			end(g)
			rest, err := io.ReadAll(stream)
			require.ErrorIs(t, err, io.ErrUnexpectedEOF)
			require.Contains(t, string(rest), "revoked")
			receive(t, "Bankr sees it end", stream.cancelled)
		}

		g := w.owner.leasingAgent("")
		lease := g.lease(`{"ttl_seconds":60}`)
		stream := w.holdStream(g.at(proxy))
		w.pass(time.Minute)
		g.awaitStatus(lease, "revoked")
		time.Sleep(time.Second) // two of the watcher's rounds
		stream.finish()
		rest, err := io.ReadAll(stream)
		require.NoError(t, err)
		require.Equal(t, "data: [DONE]\n\n", string(rest))
		g.at(proxy).chat().is(401)
	})
}

func TestAClientThatDoesNotReadHoldsBankrBack(t *testing.T) {
	w := onSQLite(t)
	g := w.agentWithLease("")
	var sent atomic.Int64
	stalled := make(chan struct{})
	w.gatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
		defer close(stalled)
		emit(out)
		for event := []byte(": " + strings.Repeat("x", 64<<10) + "\n\n"); sent.Add(int64(len(event))) < 512<<20; {
			_ = http.NewResponseController(out).SetWriteDeadline(time.Now().Add(2 * time.Second))
			if _, err := out.Write(event); err != nil {
				return
			}
		}
	})
	response, err := httpClient.Do(g.request(http.MethodPost, chatPath, streamBody))
	require.NoError(t, err)
	defer response.Body.Close()
	receive(t, "Bankr can write no more", stalled)
	require.Less(t, sent.Load(), int64(128<<20), "no more than the sockets' buffers hold")
}
