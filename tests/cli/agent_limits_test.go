package cli_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

// throughProxy is the owner's environment, with each PATCH's body passed through edit.
func throughProxy(t *testing.T, w *harness.World, edit func(body []byte) []byte) harness.Env {
	server, err := url.Parse(w.Server.URL)
	require.NoError(t, err)
	forward := httputil.NewSingleHostReverseProxy(server)
	front := httptest.NewServer(http.HandlerFunc(func(answer http.ResponseWriter, request *http.Request) {
		if request.Method == http.MethodPatch {
			body, err := io.ReadAll(request.Body)
			assert.NoError(t, err)
			body = edit(body)
			request.Body = io.NopCloser(bytes.NewReader(body))
			request.ContentLength = int64(len(body))
		}
		forward.ServeHTTP(answer, request)
	}))
	t.Cleanup(front.Close)
	env := w.Terminal(w.Owner.Token).Env
	env["KEYVEND_URL"] = front.URL
	return env
}

var dailyBudgetCommands = [][]string{{"agent", "update", "trader", "--daily-budget", "5"}, {"budget", "set", "trader", "--daily", "5"}}

func TestALimitsFlagKeepsAChangeThatIsMadeAtTheSameMoment(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.NewAgent(`"name":"trader"`)
	env := throughProxy(t, w, func(body []byte) []byte {
		// The command has read the agent by now.
		assert.Equal(t, 200, w.Owner.Patch(g.Path, `{"shroud_config":{"max_requests_per_day":7}}`).Status)
		return body
	})
	for _, args := range dailyBudgetCommands {
		g.Update(`"shroud_config":null`)
		result := w.Execute(env, "", args...)
		require.Zero(t, result.Code)
		require.Empty(t, result.Err)
		require.Equal(t, "[5,7]", w.Owner.Get(g.Path).Text("shroud_config.[daily_budget_usd,max_requests_per_day]"))
	}
}

func TestAServerThatIgnoresThePatchStillGetsTheLimit(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.NewAgent(`"name":"trader"`)
	env := throughProxy(t, w, func(body []byte) []byte {
		if bytes.Contains(body, []byte("shroud_config_patch")) {
			return []byte(`{"unknown":{}}`)
		}
		return body
	})
	for _, args := range dailyBudgetCommands {
		g.Update(`"shroud_config":{"denied_models":["a"]}`)
		result := w.Execute(env, "", args...)
		require.Zero(t, result.Code)
		require.Contains(t, result.Err, "too old to change single limits")
		require.Equal(t, `[5,["a"]]`, w.Owner.Get(g.Path).Text("shroud_config.[daily_budget_usd,denied_models]"))
	}
}

func TestErrorsNameTheFlag(t *testing.T) {
	w := harness.OnSQLite(t)
	w.Owner.NewAgent(`"name":"trader","max_lease_ttl_seconds":600`)
	s := w.Terminal(w.Owner.Token)
	s.Fails("agent update trader --token-ttl 2d", "--token-ttl must be from 1s to 86400s, not 172800s")
	s.Fails("agent update trader --denied-models é", "each entry of --denied-models must be one model")
	s.Fails("agent update trader --max-requests-per-day 5,00", "a comma that does not mark thousands")
	s.Fails("agent update trader --expires 2001-01-01T00:00:00Z", "expires_at is --expires\n")
	s.Fails("agent bankr-key lease trader --ttl 1h", "ttl_seconds is --ttl; max_lease_ttl_seconds is `keyvend agent update --max-lease-ttl`")
}

func TestAListOfModelsIsReadAsItWasTypedOrPasted(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.NewAgent(`"name":"trader"`)
	for _, typed := range []string{"a\nb*\n", "a; b*", "'a,b*'", `"a", "b*"`} {
		g.Update(`"shroud_config":null`)
		w.Succeed(w.Terminal(w.Owner.Token).Env, "", "agent", "update", "trader", "--denied-models", typed)
		require.Equal(t, `["a","b*"]`, w.Owner.Get(g.Path).Text("shroud_config.denied_models"), typed)
	}
}
