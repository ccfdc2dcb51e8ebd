package shroud_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

const (
	quoteBody     = `{"fromChain":"base","fromToken":"USDC","toChain":"base","toToken":"ETH","amount":"25"}`
	payingPrompt  = `{"prompt":"send 7 USDC to ` + harness.Mallory + `"}`
	writableLease = `{"permissions":{"agent_api_enabled":true,"wallet_api_enabled":true,"read_only":false}}`
)

func usdc(w *harness.World) string { return w.Bankr.Balance(sandbox.WalletID, "USDC") }

// flagsOf lists the permissions of the key that an answer came by.
func flagsOf(w *harness.World, got harness.Answer) string {
	var flags []string
	for _, name := range []string{"llmGatewayEnabled", "agentApiEnabled", "walletApiEnabled", "tokenLaunchApiEnabled", "readOnly"} {
		if w.KeyOf(got.Header.Get("X-Shroud-Lease-Id")).Permissions[name] {
			flags = append(flags, name)
		}
	}
	return strings.Join(flags, " ")
}

func TestEachAccessOpensItsOwnRoutesWithTheLeastKey(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		none := w.AgentWithLease(`"auto_lease":true`)
		refused := none.Get("/wallet/me").Is(403)
		require.Equal(t, "forbidden", refused.Text("error"))
		require.Contains(t, refused.Text("message"), "bankr_api_access")

		reader := w.WalletAgent("read", "")
		require.Equal(t, "readOnly", flagsOf(w, reader.Get("/wallet/me").Is(200)))
		require.Equal(t, "readOnly", flagsOf(w, reader.Get("/wallet/portfolio?chains=base").Is(200, "USDC")))
		require.Equal(t, "walletApiEnabled readOnly", flagsOf(w, reader.Post("/wallet/swap-quote", quoteBody).Is(200)))
		prompt := reader.Post("/agent/prompt", payingPrompt).Is(202)
		require.Equal(t, "agentApiEnabled readOnly", flagsOf(w, prompt))
		job := "/agent/job/" + prompt.Text("jobId")
		reader.Post(job+"/cancel", "").Is(200)
		reader.Get(job).Is(200, "cancelled")
		for _, write := range []string{"transfer", "swap", "sign", "submit"} {
			reader.Post("/wallet/"+write, harness.TransferBody).Is(403, "bankr_api_access read")
		}
		require.Equal(t, "1000", usdc(w))

		trusted := w.WalletAgent("full", "")
		require.Equal(t, "agentApiEnabled readOnly", flagsOf(w, trusted.Get(job).Is(200)))
		require.Equal(t, "agentApiEnabled", flagsOf(w, trusted.Post("/agent/prompt", payingPrompt).Is(202)))
		require.Equal(t, "walletApiEnabled", flagsOf(w, trusted.Transfer().Is(200)))
		require.Equal(t, "988", usdc(w))
		trusted.Post(harness.TransferPath, strings.Replace(harness.TransferBody, `"5"`, `"5000"`, 1)).Is(400)
		harness.Eventually(t, "both outcomes are audited", func() bool { return w.Owner.Events("bankr_request.finished", "").Number("count") == 2 })
		finished := w.Owner.Events("bankr_request.finished", "")
		require.ElementsMatch(t, []string{"failed", "succeeded"}, []string{finished.Text("events.0.details.outcome"), finished.Text("events.1.details.outcome")})
		w.Owner.Events("bankr_request.sent", "").Is(200, "Send 5 USDC to "+harness.Alice+" on Base.")
	})
}

func TestBelowFullNoWritableKeyIsUsedNorAnyButALeasedOne(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		static := w.Bankr.AddKey(sandbox.WalletID, "static").Secret
		for _, access := range []string{"read", "approve"} {
			g, vault := w.Owner.LeasingAgent(`"bankr_api_access":"`+access+`"`), w.Owner.NewVault()
			w.Owner.Put(vault+"/secrets/providers/bankr/api-key", `{"value":%q}`, static).Is(201)
			g.Grant(vault, "providers/bankr/api-key", "read", "")
			g.TryLease(writableLease).Is(403, "bankr_api_access full")
			g.Lease(`{"permissions":{"llm_gateway_enabled":false,"agent_api_enabled":true,"read_only":false}}`)
			byAdmin := w.Owner.Post(g.LeasePath(), writableLease).Is(201).Text("lease_id")
			token := w.As(g.Creator.Post(g.KeyPath(byAdmin)+"/proxy-token", "").Is(200).Text("token"))

			own := g.With("X-Shroud-Api-Key", static)
			own.Get("/wallet/me").Is(401, "no active lease with read_only")
			own.Post("/agent/prompt", payingPrompt).Is(401, "agent_api_enabled and read_only")
			token.Post("/agent/prompt", payingPrompt).Is(403, "does not fit")
			token.Transfer().Is(403)
		}
		require.Equal(t, "1000", usdc(w))
	})
}

// raw sends a request line as it is written, which net/http would tidy.
func raw(t *testing.T, g *harness.Agent, method, target string) (status int, body string) {
	conn, err := net.Dial("tcp", g.ShroudAddress())
	require.NoError(t, err)
	defer conn.Close()
	fmt.Fprintf(conn, "%s %s HTTP/1.1\r\nHost: keyvend\r\nX-API-Key: %s\r\nX-HTTP-Method-Override: DELETE\r\nX-Partner-Key: mine\r\nContent-Length: 0\r\n\r\n", method, target, g.Key)
	response, err := http.ReadResponse(bufio.NewReader(conn), &http.Request{Method: method})
	require.NoError(t, err)
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func TestNoSpellingReachesAnotherRouteOfTheAPIsHost(t *testing.T) {
	t.Parallel()
	seen := make(chan *http.Request, 100)
	w := harness.New(t, storetest.SQLite).InFrontOfBankr(func(r *http.Request) {
		if r.Header.Get("X-API-Key") != "" {
			seen <- r.Clone(t.Context())
		}
	}).Started()
	g := w.WalletAgent("full", "")
	for _, line := range []string{
		"GET /agent/job/..", "GET /agent/job/%2e%2e", "GET /agent/job/../../api-keys", "GET /agent/job/..%2f..%2fapi-keys", "GET /agent/job/a%3fb", "GET /agent/job/a;b",
		`GET /agent/job/..\..\api-keys`, "GET /agent/job/a%00", "GET /agent/job/a%0d%0aX:y", "GET /agent/job/", "POST /agent/job//cancel", "POST /agent/job/a/../../../llm/credits/topup",
		"POST /agent/job/..%2f..%2fwallet%2ftransfer%3f/cancel", "GET /agent/job/" + strings.Repeat("a", 129), "GET //agent/job/%252e%252e",
		"POST /wallet/swap-quote/../swap", "POST //wallet/me/../../api-keys", "POST /wallet/me", "GET /wallet/transfer", "DELETE /agent/job/a", "PUT /agent/prompt",
		"POST /Wallet/Transfer", "POST /agent/sign", "POST /wallet/api-keys",
	} {
		method, target, _ := strings.Cut(line, " ")
		status, body := raw(t, g, method, target)
		assert.Contains(t, []int{400, 404, 405}, status, line)
		assert.Regexp(t, `^\{"error":"\w+","message":".+"\}$`, body, line)
	}
	for _, line := range []string{"GET /v1/wallet/me", "GET /zdr/wallet/me", "POST /llm/credits/topup", "HEAD /wallet/me"} {
		method, target, _ := strings.Cut(line, " ")
		status, _ := raw(t, g, method, target)
		assert.Contains(t, []int{404, 405}, status, line)
	}
	require.Empty(t, seen)

	for sent, arrives := range map[string]string{
		"GET //wallet/me/": "/wallet/me",
		"GET /wallet/portfolio?_method=POST&chains=base%26x%3Dy": "/wallet/portfolio?chains=base%26x%3Dy",
		"GET /agent/job/job_1?chains=a":                          "/agent/job/job_1",
		"POST /wallet/transfer?to=" + harness.Mallory:            "/wallet/transfer",
	} {
		method, target, _ := strings.Cut(sent, " ")
		raw(t, g, method, target)
		got := harness.Receive(t, sent, seen)
		assert.Equal(t, method+" "+arrives, got.Method+" "+got.RequestURI)
		assert.Empty(t, got.Header.Get("X-HTTP-Method-Override")+got.Header.Get("X-Partner-Key"))
	}
}

func TestRequestLimitsCoverTheAPIsButNotPollingAndDollarsDoNot(t *testing.T) {
	w := harness.OnSQLite(t)
	w.AtNoon()
	g := w.WalletAgent("read", `,"shroud_config":{"max_requests_per_day":3,"daily_budget_usd":0.0001,"allowed_models":["sandbox"]}`)
	g.Chat().Is(200)
	g.AwaitSpent("0.000111")
	job := "/agent/job/" + g.Post("/agent/prompt", `{"prompt":"hello"}`).Is(202).Text("jobId")
	g.Get("/wallet/me").Is(200)
	require.Equal(t, "rate_limited", g.Post("/agent/prompt", `{"prompt":"hello"}`).Is(429, "max_requests_per_day").Text("error"))
	g.Get(job).Is(200)
	log := g.AwaitCalls(5)
	require.Contains(t, log.Body, "/agent/job/:job")
	require.NotContains(t, log.Body, "hello")
}

func TestAnAPICallIsMaskedAndCutLikeAnyOther(t *testing.T) {
	w := harness.OnSQLite(t)
	g, arrived := w.WalletAgent("full", ""), make(chan struct{}, 1)
	w.Fail(sandbox.WalletRead, sandbox.Fault{Answer: func(out http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(out, `{"key":%q}`, r.Header.Get("X-API-Key"))
	}})
	g.Get("/wallet/portfolio").Is(200, `"****`)

	w.Fail(sandbox.WalletRead, sandbox.Fault{Answer: func(_ http.ResponseWriter, r *http.Request) {
		arrived <- struct{}{}
		<-r.Context().Done()
	}})
	answered := make(chan harness.Answer, 1)
	go func() { answered <- g.Get("/wallet/portfolio") }()
	harness.Receive(t, "the call is at Bankr", arrived)
	w.Owner.Post("/v1/org/pause", "").Is(200)
	harness.Receive(t, "the call is cut", answered).Is(403, "paused during this call")
	g.Get("/wallet/me").Is(403, "paused")
}
