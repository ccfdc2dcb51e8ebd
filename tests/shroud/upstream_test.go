package shroud_test

import (
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestAFailedHandshakeIsFreeAndATrustedOneGoesThroughHTTPSProxy(t *testing.T) {
	harness.NotThroughANode(t, "a node takes neither setting")
	t.Parallel()
	w := harness.New(t, storetest.SQLite)
	gateway := httptest.NewUnstartedServer(w.Bankr)
	gateway.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
	gateway.StartTLS()
	t.Cleanup(gateway.Close)
	g := w.Set("BANKR_LLM_URL", gateway.URL).Spawned().AgentWithLease("")
	g.Chat().Is(502, "unknown authority", "SSL_CERT_FILE")
	harness.Eventually(t, "it is counted, and free", func() bool { return g.Usage("[requests,total_tokens]") == "[1,0]" })
	if runtime.GOOS != "linux" {
		t.Skip("skipped: SSL_CERT_FILE is for Linux")
	}

	// The name is the test certificate's, and only this proxy ever sees it.
	asked := make(chan string, 10)
	tunnels := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		asked <- r.Method + " " + r.Host + " " + r.Header.Get("Proxy-Authorization")
		far, err := net.Dial("tcp", gateway.Listener.Addr().String())
		near, _, hijackErr := http.NewResponseController(out).Hijack()
		if !assert.NoError(t, errors.Join(err, hijackErr)) {
			return
		}
		defer near.Close()
		fmt.Fprint(near, "HTTP/1.1 200 OK\r\n\r\n")
		go func() {
			_, _ = io.Copy(far, near)
			_ = far.Close()
		}()
		_, _ = io.Copy(near, far)
	}))
	t.Cleanup(tunnels.Close)
	authority := harness.WriteFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: gateway.Certificate().Raw}))
	w.Set("BANKR_LLM_URL", "https://example.com", "SSL_CERT_FILE", authority, "HTTPS_PROXY", strings.Replace(tunnels.URL, "//", "//a:b@", 1)).Spawned()
	for range 3 {
		g.Chat().Is(200, sandbox.Answer)
		g.Post(harness.ChatPath, harness.StreamBody).Is(200, "[DONE]")
	}
	require.Equal(t, "CONNECT example.com:443 Basic YTpi", <-asked)
}
