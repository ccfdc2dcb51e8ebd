package shroud_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestEverySpellingOfARouteReachesBankrWithItsPrivacyTier(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.AgentWithLease("")
	seen := make(chan *http.Request, 1)
	bankr := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		// A GET is Shroud reading the prices.
		if r.Method == http.MethodPost {
			seen <- r
		}
	}))
	t.Cleanup(bankr.Close)
	w.Set("BANKR_LLM_URL", bankr.URL).Started()
	for _, tc := range [][3]string{
		{"/messages", "", "/v1/messages"}, {"//v1//messages/", "", "/v1/messages"}, {"/v1/v1/chat/completions", "", harness.ChatPath},
		{"/zdr/v1/messages?beta=true", "", "/zdr/v1/messages?beta=true"}, {"/private/chat/completions", "Private", "/private" + harness.ChatPath},
		{"/v1/zdr/v1/messages", "", "/zdr/v1/messages"}, {harness.ChatPath, " ZDR ", "/zdr" + harness.ChatPath},
	} {
		g.With("X-Privacy-Tier", tc[1]).Post(tc[0], harness.ChatBody).Is(200)
		got := <-seen
		require.Equal(t, []string{tc[2], ""}, []string{got.RequestURI, got.Header.Get("X-Privacy-Tier")}, tc)
	}
	g.With("X-Privacy-Tier", "secret").Chat().Is(400, "zdr or private")
	g.With("X-Privacy-Tier", "zdr").Post("/private/messages", harness.ChatBody).Is(400, "keep one")
	g.Post("/zdr/private/messages", harness.ChatBody).Is(404)
	g.Post("/v1/responses", "{}").Is(404, `{"error":{"message"`, "openai.chat(model)", "useResponses: false")
	g.Post("/embeddings", "{}").Is(404, "no embeddings")
	g.Post("/v1/messages/count_tokens?beta=true", "{}").Is(404, `{"type":"error"`, "count_tokens")
	require.Empty(t, seen)
}

func TestAClientIsToldNotToRepeatWhatMayBeBilledOrToSleepForHours(t *testing.T) {
	w := harness.OnSQLite(t)
	w.AtNoon()
	g := w.AgentWithLease(`"daily_token_budget":80`)
	for _, fault := range []sandbox.Fault{{Status: 503}, {Status: 429, RetryAfter: "5"}} {
		w.Fail(sandbox.Gateway, fault)
		require.Empty(t, g.Chat().Is(fault.Status).Header.Get("X-Should-Retry"))
	}
	for _, fault := range []sandbox.Fault{{Status: 429, RetryAfter: "3600"}, {Status: 502}, {Status: 504}, {Status: 524}, {Status: 504}, {Status: 524}} {
		w.Fail(sandbox.Gateway, fault)
		require.Equal(t, "false", g.Post(harness.ChatPath, harness.StreamBody).Is(fault.Status).Header.Get("X-Should-Retry"))
	}
	harness.Eventually(t, "four are charged", func() bool { return g.Usage("requests") == "8" })
	require.GreaterOrEqual(t, g.Get(g.Path+"/usage").Number("total.estimated_tokens"), 4*(20+1))
	require.Equal(t, "false", g.Chat().Is(429, "daily budget").Header.Get("X-Should-Retry"))
}

func TestAStreamIsNotWholeUntilEveryChoiceHasFinished(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.AgentWithLease("")
	const two, stop = `{"model":"m","stream":true,"n":2}`, "data: {\"choices\":[{\"index\":%d,\"finish_reason\":\"stop\"}]}\n\n"
	for second, want := range []error{io.ErrUnexpectedEOF, nil} {
		w.GatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
			harness.Emit(out, fmt.Sprintf(stop, 0), fmt.Sprintf(stop, second))
		})
		require.Equal(t, want, g.Post(harness.ChatPath, two).Err)
	}
	g.Post(harness.ChatPath, `{"stream":false,"model":"m","stream":true}`).Is(400, "stream appears twice")
}

func TestASilentStreamGetsACommentButNeverInsideAnEvent(t *testing.T) {
	w := harness.OnSQLite(t)
	g, rest := w.AgentWithLease(""), w.NewGate()
	w.GatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
		harness.Emit(out, harness.FirstEvent+"data: [DO")
		rest.Hold()
		harness.Emit(out, "NE]\n\n")
	})
	response, err := w.Client.Do(g.Request(http.MethodPost, harness.ChatPath, harness.StreamBody)) //nolint:bodyclose // it is, two lines down
	require.NoError(t, err)
	defer response.Body.Close()
	var got harness.Transcript
	copied := make(chan error)
	go func() {
		_, err := io.Copy(&got, response.Body)
		copied <- err
	}()
	harness.Eventually(t, "the first event arrives", func() bool { return got.String() != "" })
	w.Hurry("a comment arrives", func() bool { return strings.Contains(got.String(), "keep-alive") })
	rest.Open()
	require.NoError(t, <-copied)
	require.Regexp(t, `^data: \{.*\}\n\n(: keep-alive\n\n)+data: \[DONE\]\n\n$`, got.String())
}
