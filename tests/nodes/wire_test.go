package nodes_test

import (
	"bytes"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

// wire is a proxy at the server's public address. It records all, and can drop messages or their answers.
type wire struct {
	*httptest.Server
	traffic harness.Transcript
	// drops matches the end of a path, where "" matches all.
	drops atomic.Pointer[string]
	// losesIf is asked once the server has answered.
	losesIf atomic.Pointer[func(*http.Request) bool]
	// answers takes the server's place.
	answers atomic.Pointer[func(http.ResponseWriter, *http.Request)]
	lost    atomic.Int32
	server  atomic.Pointer[url.URL]

	mu   sync.Mutex
	sent []message
}

type message struct {
	path         string
	header       http.Header
	body, answer []byte
}

func (tap *wire) recorded() []message {
	tap.mu.Lock()
	defer tap.mu.Unlock()
	return slices.Clone(tap.sent)
}

func behindWire(t *testing.T, kind storetest.Kind, secure bool, prepare ...func(*harness.World)) (*harness.World, *wire) {
	w, tap := harness.New(t, kind).WithTEE(), new(wire)
	for _, change := range prepare {
		change(w)
	}
	quiet := slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
	relay := &httputil.ReverseProxy{ErrorLog: quiet, Transport: &http.Transport{DisableKeepAlives: true}, Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(tap.server.Load()) }}
	tap.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if end := tap.drops.Load(); end != nil && strings.HasSuffix(r.URL.Path, *end) {
			<-r.Context().Done()
			return
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		if instead := tap.answers.Load(); instead != nil {
			(*instead)(out, r)
			return
		}
		asked, _ := httputil.DumpRequest(r, true)
		answer := httptest.NewRecorder()
		relay.ServeHTTP(answer, r)
		_, _ = tap.traffic.Write(append(asked, answer.Body.Bytes()...))
		if answer.Code == http.StatusOK {
			tap.mu.Lock()
			tap.sent = append(tap.sent, message{r.URL.Path, r.Header.Clone(), body, answer.Body.Bytes()})
			tap.mu.Unlock()
		}
		if loses := tap.losesIf.Load(); loses != nil && (*loses)(r) {
			tap.lost.Add(1)
			panic(http.ErrAbortHandler)
		}
		out.WriteHeader(answer.Code)
		_, _ = out.Write(answer.Body.Bytes())
	}))
	if tap.Config.ErrorLog = quiet; secure {
		tap.StartTLS()
	} else {
		tap.Start()
	}
	t.Cleanup(func() {
		tap.CloseClientConnections()
		tap.Close()
	})
	tap.leadTo(w.Set("KEYVEND_PUBLIC_URL", tap.URL).Started())
	return w, tap
}

func (tap *wire) leadTo(w *harness.World) {
	address, err := url.Parse(w.Server.URL)
	require.NoError(w.T, err)
	tap.server.Store(address)
}

// openStream returns the channel of all that an endless call says once it is cut.
func openStream(w *harness.World, by harness.Actor) <-chan string {
	w.GatewayNeverEnds()
	return by.OpenStream("lease")
}
