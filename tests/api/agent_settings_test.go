package api_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/agents/setting"
)

const (
	everyLimit = `"shroud_config":{"daily_budget_usd":1,"monthly_budget_usd":2,"allowed_models":["a"],"denied_models":["b"],
		"max_requests_per_minute":3,"max_requests_per_day":4,"max_tokens_per_request":5}`
	limitsInOrder = "shroud_config.[daily_budget_usd,monthly_budget_usd,allowed_models,denied_models,max_requests_per_minute,max_requests_per_day,max_tokens_per_request]"
)

func TestAPatchChangesOnlyTheLimitsThatItNames(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.NewAgent(everyLimit)
	for _, step := range []struct{ patch, want string }{
		{`{}`, `[1,2,["a"],["b"],3,4,5]`},
		{`null`, `[1,2,["a"],["b"],3,4,5]`},
		{`{"Daily_Budget_USD":"$7.50","max_requests_per_day":6e1}`, `[7.5,2,["a"],["b"],3,60,5]`},
		{`{"monthly_budget_usd":null,"denied_models":null,"max_requests_per_minute":null}`, `[7.5,0,["a"],[],0,60,5]`},
		{`{"daily_budget_usd":0,"allowed_models":[],"max_tokens_per_request":0}`, `[0,0,[],[],0,60,0]`},
	} {
		got := w.Owner.Patch(g.Path, `{"shroud_config_patch":%s}`, step.patch).Is(200)
		require.Equal(t, step.want, got.Text(limitsInOrder), step.patch)
	}
	events := w.Owner.Events("agent.updated", g.ID)
	require.Equal(t, 3, events.Number("count"))
	require.Equal(t, `[["shroud_config"],["allowed_models","daily_budget_usd","max_tokens_per_request"]]`, events.Text("events.0.details.[changed,changes.#.field]"))
}

func TestPatchesOfDifferentLimitsAtOnceAllStand(t *testing.T) {
	harness.AlwaysOnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.NewAgent("")
		// One person's changes take turns anyway, so several send them.
		admins := []harness.Actor{w.Owner, w.NewPerson("admin").Actor, w.NewPerson("admin").Actor}
		var patches sync.WaitGroup
		for i, limit := range []string{
			`"daily_budget_usd":1`, `"monthly_budget_usd":2`, `"allowed_models":["a"]`, `"denied_models":["b"]`,
			`"max_requests_per_minute":3`, `"max_requests_per_day":4`, `"max_tokens_per_request":5`,
		} {
			admin := admins[i%len(admins)]
			patches.Go(func() { assert.Equal(t, 200, admin.Patch(g.Path, `{"shroud_config_patch":{%s}}`, limit).Status) })
		}
		patches.Wait()
		require.Equal(t, `[1,2,["a"],["b"],3,4,5]`, w.Owner.Get(g.Path).Text(limitsInOrder))
	})
}

func TestABadPatchIsNamedAndChangesNothing(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.NewAgent(everyLimit)
	for fields, cause := range map[string]string{
		`"shroud_config_patch":{"daily_budget_usd":9,"max_requests_per_day":-1}`:    "max_requests_per_day must be from 0",
		`"shroud_config_patch":{"daily_budget_usd":"0,50"}`:                         "daily_budget_usd must be an amount",
		`"shroud_config_patch":{"denied_models":["a, b"]}`:                          "one model",
		`"shroud_config_patch":{"denied_models":"a"}`:                               "shroud_config_patch.denied_models has the wrong type",
		`"shroud_config_patch":{"daily_budget":null}`:                               "daily_budget is not a limit",
		`"shroud_config_patch":{"auto_lease":true}`:                                 "auto_lease is not a limit",
		`"shroud_config_patch":[]`:                                                  "must be an object",
		`"shroud_config_patch":{"daily_budget_usd":9},"shroud_config":{}`:           "send only one",
		`"shroud_config":null,"shroud_config_patch":{"max_tokens_per_request":100}`: "send only one",
	} {
		w.Owner.Patch(g.Path, `{%s}`, fields).Is(400, cause)
	}
	w.NewPerson("member").Patch(g.Path, `{"shroud_config_patch":{"daily_budget_usd":null}}`).Is(403)
	w.Owner.Patch(g.Path, `{"daily_budget_usd":0}`).Is(200)
	require.Equal(t, `[1,2,["a"],["b"],3,4,5]`, w.Owner.Get(g.Path).Text(limitsInOrder))
}

func TestAFieldThatIsSentTwiceLiftsNoLimit(t *testing.T) {
	w := harness.OnSQLite(t)
	for _, tc := range []struct{ fields, path, want string }{
		{`"daily_token_budget":5,"daily_token_budget":null`, "daily_token_budget", "5"},
		{`"daily_token_budget":5,"daily_token_budget":6`, "daily_token_budget", "6"},
		{`"shroud_config":{"daily_budget_usd":1},"shroud_config":{"monthly_budget_usd":3}`, limitsInOrder, "[1,3,[],[],0,0,0]"},
		{`"shroud_config":{"daily_budget_usd":1},"shroud_config":null`, limitsInOrder, "[1,0,[],[],0,0,0]"},
		{`"allowed_recipients":{"evm":["` + harness.Alice + `"]},"allowed_recipients":{"solana":[]}`, "allowed_recipients.evm.0", harness.Alice},
	} {
		got := w.Owner.Patch(w.Owner.NewAgent("").Path, `{%s}`, tc.fields).Is(200)
		assert.Equal(t, tc.want, got.Text(tc.path), tc.fields)
	}
}

// sample is a value of a setting's kind that no new agent has.
func sample(t *testing.T, s setting.Setting, vaultID string) string {
	switch kind := s.Kind.(type) {
	case setting.Switch:
		return fmt.Sprint(!kind.Default)
	case setting.Text:
		return `"wlt_sample"`
	case setting.Count, setting.Seconds, setting.Budget:
		return "7"
	case setting.List:
		return `["sample"]`
	case setting.Vaults:
		return `["` + vaultID + `"]`
	case setting.Deadline:
		return `"2097-01-05T10:00:00Z"`
	case setting.Access:
		return `"read"`
	case setting.Recipients:
		return `{"evm":["` + harness.Alice + `"],"solana":[]}`
	}
	require.FailNow(t, "no sample", "%T", s.Kind)
	return ""
}

func TestEverySettingIsInTheClientAndOpenAPIAndIsStored(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.NewAgent("")
	vaultID := harness.IDOf(w.Owner.NewVault())
	documented := w.Owner.Get("/openapi.json").Is(200)
	for _, s := range setting.All {
		value := sample(t, s, vaultID)
		body := fmt.Sprintf(`{%q:%s}`, s.Name, value)
		if s.InShroudConfig {
			body = `{"shroud_config_patch":` + body + `}`
		}
		w.Owner.Patch(g.Path, "%s", body).Is(200)
		assert.JSONEq(t, "["+value+"]", w.Owner.Get(g.Path).Text("["+s.Path()+"]"), "client.Agent needs %s", s.Name)

		schema := "components.schemas.AgentFields.properties." + strings.ReplaceAll(s.Path(), ".", ".properties.")
		assert.NotEmpty(t, documented.Text(schema), "openapi.yaml needs %s", s.Name)
		assert.NotEmpty(t, s.Label, "the pages need words for %s", s.Name)

		if s.CLI.Flag != "" {
			var fields client.AgentFields
			require.NoError(t, json.Unmarshal([]byte(body), &fields))
			again, err := json.Marshal(fields)
			require.NoError(t, err)
			assert.JSONEq(t, body, string(again), "client.AgentFields needs %s", s.Name)
		}
	}
}
