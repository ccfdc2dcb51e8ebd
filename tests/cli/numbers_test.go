package cli_test

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestNumbersAndTimesAreTakenAsOtherProgramsPrintThem(t *testing.T) {
	w := harness.OnSQLite(t)
	s := w.Terminal(w.Owner.Token)
	g := w.Owner.LeasingAgent(`"name":"trader","daily_token_budget":1e6,"expires_at":"2097-01-05 10:00:00Z"`)
	w.Owner.Get(g.Path).Is(200, `"daily_token_budget":1000000`, "2097-01-05T10:00:00Z")
	require.EqualValues(t, 600, g.Life(g.Lease(`{"ttl_seconds":600.0}`)).Seconds())

	out := w.Succeed(s.Env, "", "agent", "update", "trader", "--json", "--daily-token-budget", "600.0", "--token-ttl", "900.0", "--expires", "2098-01-05 12:00:00+02")
	require.Equal(t, `[600,900,"2098-01-05T10:00:00Z"]`, gjson.Get(out, "[daily_token_budget,token_ttl_seconds,expires_at]").Raw)
	require.Equal(t, "1", s.JSON("audit list --limit 1.0", "events.#"))
	require.Equal(t, 1, w.Owner.Get("/v1/audit/events?limit=1.0&offset=1.0").Is(200).Number("events.#"))
	w.Owner.Get(g.Path + "/usage?days=7.0").Is(200)
	s.Fails("audit list --limit 1.5", "--limit")

	for _, at := range []string{url.QueryEscape("2097-01-05 10:00:00Z"), "2097-01-05%2010:00:00+02:00", "2097-01-05T10:00:00+02:00"} {
		require.Zero(t, w.Owner.Get("/v1/audit/events?from="+at).Is(200).Number("events.#"))
		require.NotZero(t, w.Owner.Get("/v1/audit/events?to="+at).Is(200).Number("events.#"))
	}
}
