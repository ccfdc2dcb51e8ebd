package api_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestAFormReadsALimitAsItWasMeantOrNamesTheCause(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.NewAgent(`"shroud_config":{"daily_budget_usd":1,"max_requests_per_day":7}`)
	owner := w.Browse(harness.OwnerEmail).With("HX-Request", "true")
	settings := "/agents/" + g.ID
	for _, refused := range [][]string{
		{settings, "daily_budget_usd", "0", "above 0"},
		{settings, "monthly_budget_usd", "$0.00", "above 0"},
		{settings, "max_requests_per_day", "0", "above 0"},
		{settings, "max_requests_per_day", "5,00", "comma"},
		{settings, "daily_budget_usd", "1,500", "comma"},
		{settings, "denied_models", `["a","b"]`, "one model"},
		{settings, "denied_models", "Claude Opus 4.6", "one model"},
		{settings, "denied_models", "claude-opus-4.6.", "full stop"},
		{"/settings/budget", "daily_budget_usd", "0", "above 0"},
		{settings + "/leases", "budget_usd", "0", "above 0"},
	} {
		owner.Submit(refused[0], refused[1], refused[2]).Is(400, refused[3])
	}
	require.Equal(t, "[1,7]", w.Owner.Get(g.Path).Text("shroud_config.[daily_budget_usd,max_requests_per_day]"))
	require.True(t, w.NoKeyLives())

	owner.Submit(settings, "max_requests_per_day", "1,500", "denied_models", "'a'; “b*”\r\nc[1m]").Is(200)
	require.Equal(t, `[1500,["a","b*","c[1m]"]]`, w.Owner.Get(g.Path).Text("shroud_config.[max_requests_per_day,denied_models]"))
}

func TestAFieldThatLooksLikeALimitIsNeverIgnored(t *testing.T) {
	w := harness.OnSQLite(t)
	for fields, cause := range map[string]string{
		`"shroudConfig":{"daily_budget_usd":1}`:     "write shroud_config",
		`"dailyBudgetUsd":1`:                        "inside shroud_config, as daily_budget_usd",
		`"requireLease":true`:                       "write require_lease",
		`"shroudEnabled":false`:                     "write shroud_enabled",
		`"allowedRecipients":{"evm":["0x1"]}`:       "write allowed_recipients",
		`"max_budget":5`:                            "daily_budget_usd",
		`"shroud":{"daily_budget_usd":1}`:           "inside shroud_config",
		`"limits":{"daily":1}`:                      "inside shroud_config",
		`"spend_cap":1`:                             "inside shroud_config",
		`"budget_usd":"5"`:                          "daily_budget_usd",
		`"typed_data_policy":"deny"`:                "typed_data_policy would restrict",
		`"raw_signing_policy":"approve"`:            "raw_signing_policy would restrict",
		`"shroud_config":{"denied_models":["a;b"]}`: "semicolon",
		`"shroud_config":{"denied_models":["'a'"]}`: "quote",
	} {
		w.Owner.Post("/v1/agents", `{"name":"a",%s}`, fields).Is(400, cause)
	}
	w.Owner.NewAgent(`"raw_signing_policy":"allow","max_budget":null,"shroudConfig":{},"shroudEnabled":true,"daily_token_budget":5,"max_lease_ttl_seconds":60`)
}

func TestAMisspeltWishToWithholdTheKeyIsRefused(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.LeasingAgent("")
	w.Owner.Post(g.LeasePath(), `{"withholdKey":true}`).Is(400, "write withhold_key")
	require.True(t, w.NoKeyLives())
}

func TestAPriceForOneTokenIsRefused(t *testing.T) {
	w := harness.OnSQLite(t)
	w.Owner.Put("/v1/org/prices", `{"model":"m","input_usd":0.000003,"output_usd":15}`).Is(400, "input_usd is for a million tokens", "that is 3")
	w.Owner.Put("/v1/org/prices", `{"model":"m","input_usd":0,"output_usd":0.002,"image_usd":0.0005}`).Is(200)
}
