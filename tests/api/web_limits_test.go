package api_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestForwardedForCountsOnlyFromATrustedProxy(t *testing.T) {
	w := harness.OnSQLite(t)
	for trusted, want := range map[string]string{"": "127.0.0.1", "10.0.0.0/8": "127.0.0.1", "127.0.0.1, 10.0.0.0/8": "198.51.100.7"} {
		caller := w.Owner.At(w.Set("KEYVEND_TRUSTED_PROXIES", trusted).Start("api")).With("X-Forwarded-For", "203.0.113.9, 198.51.100.7, 10.1.1.1")
		require.Equal(t, want, w.Owner.Events("vault.created", harness.IDOf(caller.NewVault())).Text("events.0.ip_address"), trusted)
	}
}

func TestFloodsMeetTheirLimits(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.NewAgent("")
	for range 200 {
		g.TryLease("").Is(403)
	}
	require.InDelta(t, 30, w.Owner.Events("access.denied", g.ID).Number("count"), 2)

	guesses := harness.Tally(harness.AtOnce(40, func(int) int {
		return w.As("").Post("/v1/auth/token", `{"email":%q,"password":"a wrong guess"}`, harness.OwnerEmail).Status
	}))
	require.InDelta(t, 11, guesses[401], 2)
	require.Equal(t, 40, guesses[401]+guesses[429])
	require.Equal(t, guesses[401], w.Owner.Events("auth.sign_in_failed", "").Number("count"))

	limited := w.Set("KEYVEND_RATE_LIMIT", "3").Start()
	for _, call := range []func() harness.Answer{
		func() harness.Answer { return w.Owner.At(limited).Get("/v1/agents") }, g.At(limited).Chat, func() harness.Answer { return w.As("wrong").At(limited).Get("/v1/agents") },
	} {
		require.NotEqual(t, 429, call().Status, "each caller has its own allowance")
		for range 2 {
			call()
		}
		require.Regexp(t, `^\d+$`, call().Is(429, "try again in").Header.Get("Retry-After"))
	}
}
