package shroud_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestTheKeyComesFromTheLeaseThenTheVaultThenTheHeader(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		// A worker might end the lease of the killed key before the call that should meet it.
		w := harness.New(t, kind)
		w.Use(w.Start("api", "shroud"))
		g, seen := w.Owner.LeasingAgent(""), w.WatchGateway()
		keys := map[string]string{}
		for _, name := range []string{"own", "older", "newer"} {
			keys[name] = w.Bankr.AddKey("wlt_static", name).Secret
		}
		uses := func(source, key string) {
			t.Helper()
			require.Equal(t, source, g.With("X-Shroud-Api-Key", keys["own"]).Chat().Header.Get("X-Shroud-Key-Source"))
			require.Equal(t, key, (<-seen).Request.Header.Get("X-API-Key"))
		}
		g.Chat().Is(401, `"type":"authentication_error"`, "bankr-keys/lease")
		g.Post("/v1/messages", harness.ChatBody).Is(401, `{"type":"error","error":{`)
		for _, credential := range []string{g.Key, g.Token} {
			g.With("X-Shroud-Api-Key", credential).Chat().Is(400, "must not reach Bankr")
		}
		uses("header", keys["own"])

		older, newer := w.Owner.NewVault(), w.Owner.NewVault()
		w.Owner.Put(older+"/secrets/providers/bankr/api-key", `{"value":%q}`, keys["older"]).Is(201)
		w.Owner.Put(newer+"/secrets/providers/bankr/api-key", `{"value":%q}`, keys["newer"]).Is(201)
		uses("header", keys["own"])
		g.Grant(newer, "providers/**", "read", "")
		uses("vault", keys["newer"])
		g.Grant(older, "providers/**", "read", "")
		uses("vault", keys["older"])
		g.Update(fmt.Sprintf(`"vault_ids":[%q,%q,%q]`, harness.IDOf(w.Owner.NewVault()), harness.IDOf(newer), harness.IDOf(older)))
		uses("vault", keys["newer"])

		first, second := g.Lease(""), g.Lease("")
		g.Lease(`{"permissions":{"llm_gateway_enabled":false}}`)
		uses("lease", w.KeyOf(second).Secret)
		pinned := w.As(g.Post(g.KeyPath(first)+"/proxy-token", "").Is(200).Text("token"))
		require.Equal(t, first, pinned.Chat().Is(200).Header.Get("X-Shroud-Lease-Id"))
		<-seen
		pinned.Get("/v1/agents/me").Is(401, "only at Shroud")
		pinned.Post("/mcp", "{}").Is(401)
		g.Delete(g.KeyPath(first)).Is(204)
		pinned.Chat().Is(401, "lease has ended")

		w.Bankr.Kill(w.KeyOf(second).ID)
		g.Chat().Is(401, "Invalid or revoked")
		require.Len(t, seen, 1, "a refused key leads to no try with the next source")
		<-seen
		g.Update(`"require_lease":true`)
		g.Delete(g.KeyPath(second)).Is(204)
		g.With("X-Shroud-Api-Key", keys["own"]).Chat().Is(401)
		g.Update(`"shroud_enabled":false`)
		g.Chat().Is(403, "turned off")
	})
}

func TestOnlyListedHeadersAndRoutesReachBankr(t *testing.T) {
	w := harness.OnSQLite(t)
	g, seen := w.AgentWithLease(""), w.WatchGateway()
	const body = `{"z":1e3, "tools":[{"type":"function"}],"model":"m","unknown":"\u00e9"}`
	for name, value := range map[string]string{"X-Shroud-Agent-Key": g.ID + ":" + g.Key, "Authorization": "bearer  " + g.Key, "X-Api-Key": g.Token} {
		caller := w.As("").With("Cookie", "a=b").With("X-Custom", g.Key).With("X-Shroud-Provider", "BANKR").With("Anthropic-Version", "1").With("Accept-Encoding", "gzip")
		caller.With(name, value).Post(harness.ChatPath+"?key="+g.Key, body).Is(200)
		call := <-seen
		require.Equal(t, []string{body, harness.ChatPath}, []string{string(call.Body), call.Request.RequestURI})
		call.Request.Header.Del("Content-Length")
		require.Equal(t, http.Header{
			"Accept-Encoding": {"identity"}, "Anthropic-Version": {"1"}, "Content-Type": {"application/json"},
			"User-Agent": {"keyvend"}, "X-Api-Key": {w.Bankr.Keys()[0].Secret},
		}, call.Request.Header)
	}
	g.With("X-Shroud-Model", "named").Post(harness.ChatPath, `{}`).Is(200, `"model":"named"`)
	<-seen
	g.Get("/v1/usage?days=7").Is(200)
	require.Equal(t, "/v1/usage?days=7", (<-seen).Request.RequestURI)

	g.With("X-Shroud-Provider", "openai").Chat().Is(400, "bankr")
	g.Post(harness.ChatPath, `{"model":`).Is(400, "JSON")
	w.Owner.Chat().Is(401, "never a person's")
	for _, path := range []string{"/v1/models/../../partner/wallets/wlt_sandbox", "/v1/models/..%2f..%2fsandbox/keys", "/v1/models/x", "/partner/wallets/wlt_sandbox/api-keys"} {
		g.Get(path).Is(404)
	}
	require.Empty(t, seen)
}

func TestBankrsAnswerPassesThroughWithoutTheKey(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.AgentWithLease("")
	key := w.Bankr.Keys()[0].Secret
	stars := strings.Repeat("*", len(key))

	w.GatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
		for name, value := range map[string]string{"Retry-After": "9", "X-Model-Replacement": key, "X-Echo": key, "Set-Cookie": "a=b", "Content-Encoding": "gzip"} {
			out.Header().Set(name, value)
		}
		out.WriteHeader(http.StatusPaymentRequired)
		zipped := gzip.NewWriter(out)
		fmt.Fprintf(zipped, `{"error":{"message":"no credit for %s"}}`, key)
		_ = zipped.Close()
	})
	got := g.Chat().Is(402, "no credit for "+stars)
	require.Equal(t, []string{"9", stars, "", ""}, []string{got.Header.Get("Retry-After"), got.Header.Get("X-Model-Replacement"), got.Header.Get("Set-Cookie"), got.Header.Get("Content-Encoding")})

	events := ": ping\n\nevent: odd\r\ndata: {\"choices\":[{\"delta\":{\"tool_calls\":[{\"id\":\"KEY\"}]}}],\"new\":1}\r\n\r\ndata: [DONE]\n\n"
	w.GatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
		harness.Emit(out, strings.Split(strings.Replace(events, "KEY", key, 1), "")...)
	})
	require.Equal(t, strings.Replace(events, "KEY", stars, 1), g.Post(harness.ChatPath, harness.StreamBody).Is(200).Body)

	large := `{"data":"` + strings.Repeat("x", 64<<10-20) + "KEY" + strings.Repeat("y", 3<<20) + `","usage":{"prompt_tokens":700,"completion_tokens":70}}`
	w.GatewayAnswers(func(out http.ResponseWriter, _ *http.Request) { fmt.Fprint(out, strings.Replace(large, "KEY", key, 1)) })
	require.True(t, strings.Replace(large, "KEY", stars, 1) == g.Chat().Is(200).Body) //nolint:testifylint // too large to print
	harness.Eventually(t, "a large answer is metered", func() bool { return g.Usage("input_tokens") == "700" })
}

func TestSizeLimitsAreGenerousAndReadable(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.AgentWithLease("")
	sized := func(size int) string { return `{"model":"m","p":"` + strings.Repeat("x", size-20) + `"}` }
	chunked := func(body string) harness.Answer {
		request := g.Request(http.MethodPost, harness.ChatPath, body)
		request.ContentLength = -1
		return g.Send(request)
	}
	w.GatewayAnswers(func(out http.ResponseWriter, r *http.Request) { fmt.Fprint(out, r.ContentLength) })
	g.Post(harness.ChatPath, sized(32<<20)).Is(200, fmt.Sprint(32<<20))
	chunked(sized(1<<20)).Is(200, fmt.Sprint(1<<20))
	g.Post(harness.ChatPath, sized(32<<20+1)).Is(413, "request_too_large")
	chunked(sized(32<<20+1)).Is(413, "request_too_large")
	g.With("X-Pad", strings.Repeat("x", 31<<10)).Chat().Is(200)
	g.With("X-Pad", strings.Repeat("x", 64<<10)).Chat().Is(431, "32 KB")

	// The refusal comes while nearly all of the body has yet to be sent.
	conn, err := net.Dial("tcp", g.ShroudAddress())
	require.NoError(t, err)
	defer conn.Close()
	fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%s", harness.ChatPath, 30<<20, bytes.Repeat([]byte(" "), 16<<10))
	refusal, err := io.ReadAll(conn)
	require.NoError(t, err)
	require.Equal(t, []int{0, 1}, []int{bytes.Index(refusal, []byte("HTTP/1.1 401")), bytes.Count(refusal, []byte("HTTP/1.1"))})
}
