package fleet

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/agents/setting"
)

const (
	alice = "0x1111111111111111111111111111111111111111"
	bob   = "0x2222222222222222222222222222222222222222"
	vault = "0199a1b2-0000-7000-8000-000000000001"
)

func planFor(text string, agents ...client.Agent) (*Plan, error) {
	file, err := Read(strings.NewReader(text))
	if err != nil {
		return nil, err
	}
	return file.Plan(&Org{Agents: agents, Vaults: []client.Vault{{ID: vault}}, Now: time.Now()}, false)
}

func TestAFaultyFileIsRefusedWithItsLine(t *testing.T) {
	const one = "agents:\n- name: a\n"
	for text, why := range map[string]string{
		"# nothing\n":          "it is empty",
		"{}":                   "neither agents nor a budget",
		"agents: [":            "neither YAML nor JSON: line 1",
		"agents:\n\t- name: a": "neither YAML nor JSON: line 2",
		one + "  bankr_api_access: approve\n  spending_rules:\n  - &r {chain: base, token: ETH, max_per_payment: 1, max_per_day: 1, payees: any}\n  - *r": "line 6: this rule is repeated",
		"caf\xe9: 1":                               "not text in UTF-8",
		"ocv_akeybymistake":                        "line 1: the file must be a set of fields",
		"agents:\n":                                "line 1: agents must be a list",
		"agent: []":                                `line 1: "agent" is not a field of the file`,
		"agents:\n- description: x":                "line 2: this agent has no name",
		one + "---\n" + one:                        "line 3: a second document",
		one + "- name: ' A'":                       `line 3: the name "A" is repeated from line 2`,
		one + "  Name: b":                          `line 3: "name" is repeated from line 2`,
		one + "  auto_leas: true":                  `line 3: "auto_leas" is not a field of an agent`,
		one + "  daily_budget_usd: 5":              "line 3: daily_budget_usd belongs inside shroud_config",
		one + "  allow_leasing: maybe":             "line 3: allow_leasing must be true or false",
		one + "  token_ttl_seconds: 1.5":           "line 3: token_ttl_seconds has the wrong type",
		one + "  expires_at: 2001-01-01T00:00:00Z": "line 3: expires_at lies in the past",
		one + "  vault_ids: [0199a1b2-0000-7000-8000-000000000002]":                                               "line 3: vault_ids holds",
		one + "  allowed_recipients: {base: [" + alice + "]}":                                                     "line 3: allowed_recipients.base would restrict nothing",
		one + "  scopes: &loop [*loop]":                                                                           "line 3: scopes is nested too deeply",
		one + "  shroud_config:\n    daily_budget_usd:":                                                           "line 4: daily_budget_usd has no value",
		one + "  shroud_config:\n    daily_budget_usd: ''":                                                        "line 4: daily_budget_usd has no value",
		one + "  shroud_config:\n    daily_budget_usd: -1":                                                        "line 4: shroud_config.daily_budget_usd must be an amount",
		one + "  shroud_config:\n    daily_budget: 1":                                                             `line 4: "daily_budget" is not a field of shroud_config`,
		one + "  spending_rules:\n  - {chain: base, payee: any}":                                                  `line 4: "payee" is not a field of a spending rule`,
		"budget:\n  daily_budget_usd: [5]":                                                                        "line 2: budget.daily_budget_usd must be an amount",
		"\n{\"agents\": [\n{\"name\": \"a\"},\n\t{\"name\": \"a\"}]}":                                             `line 4: the name "a" is repeated from line 3`,
		"{\"agents\": [{\"name\": \"a\",\n\"auto\": true}]}":                                                      `line 2: "auto" is not a field`,
		one + "  spending_rules:\n  - {chain: base, token: ETH, max_per_payment: 1, max_per_day: 1, payees: any}": "line 4: a spending rule needs bankr_api_access: approve",
	} {
		_, err := planFor(text)
		require.ErrorContains(t, err, why, text)
		require.NotContains(t, err.Error(), "ocv_")
	}
}

func TestAFileWorksHoweverItWasSaved(t *testing.T) {
	const clean = "agents:\n- name: \U0001F600\n  auto_lease: true\n  token_ttl_seconds: 1000\n"
	want, err := planFor(clean)
	require.NoError(t, err)
	require.Len(t, want.Differences, 3)
	for _, text := range []string{
		"\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"---\n" + clean + "---\n",
		"AGENTS:\n- {Name: ' \U0001F600 ', Auto_Lease: 'Yes', token_ttl_seconds: '1,000'}",
		"x-a: &a {auto_lease: on, <<: *a}\nx-b: &b {auto_lease: off, token_ttl_seconds: 5}\nagents: [{<<: [*a, *b], token_ttl_seconds: 1e3, name: \U0001F600}]",
		`{"agents": [{"name": "\ud83d\ude00", "auto_lease": true, "token_ttl_seconds": 1000.0}]}`,
	} {
		got, err := planFor(text)
		require.NoError(t, err, text)
		require.Equal(t, want, got, text)
	}
}

func TestOnlyAChangeThatWidensAccessIsMarkedSo(t *testing.T) {
	// Each pair has the narrower value first.
	pairs := map[string][][2]string{
		"max_lease_ttl_seconds":   {{"600", "900"}, {"600", "null"}},
		"token_ttl_seconds":       {{"600", "null"}},
		"expires_at":              {{`"2098-01-01T00:00:00Z"`, `"2099-01-01T00:00:00Z"`}, {`"2099-01-01T00:00:00Z"`, "null"}},
		"scopes":                  {{`["a"]`, `["a","b"]`}, {`["a"]`, "[]"}},
		"shroud_enabled":          {{"false", "true"}},
		"require_lease":           {{"true", "false"}},
		"auto_lease":              {{"false", "true"}},
		"bankr_api_access":        {{`"none"`, `"read"`}, {`"approve"`, `"full"`}},
		"allowed_recipients":      {{`{"evm":["` + alice + `"]}`, `{"evm":["` + alice + `","` + bob + `"]}`}, {`{"evm":["` + alice + `"]}`, "{}"}},
		"daily_budget_usd":        {{"5", "5.01"}, {"5", "0"}},
		"monthly_budget_usd":      {{"5", "null"}},
		"max_requests_per_minute": {{"5", "6"}},
		"max_requests_per_day":    {{"5", "0"}},
		"daily_token_budget":      {{"5", "6"}},
		"max_tokens_per_request":  {{"5", "6"}},
		"allowed_models":          {{`["a"]`, `["a","b"]`}, {`["a"]`, "[]"}},
		"denied_models":           {{`["a","b"]`, `["a"]`}, {`["a"]`, "[]"}},
	}
	eitherWay := map[string][2]string{"bankr_wallet_id": {`"wlt_a"`, `"wlt_b"`}, "vault_ids": {"[]", `["` + vault + `"]`}}
	neither := map[string][2]string{"description": {`"a"`, `"b"`}, "intents_api_enabled": {"false", "true"}, "approval_wait_seconds": {"0", "60"}}
	for _, s := range setting.All {
		check := func(pair [2]string, forth, back bool) {
			require.Equal(t, forth, widens(t, s, pair[0], pair[1]), "%s %v", s.Name, pair)
			require.Equal(t, back, widens(t, s, pair[1], pair[0]), "%s %v, back", s.Name, pair)
		}
		if pair, found := eitherWay[s.Name]; found {
			check(pair, true, true)
		} else if pair, found := neither[s.Name]; found {
			check(pair, false, false)
		} else {
			require.NotEmpty(t, pairs[s.Name], s.Name)
		}
		for _, pair := range pairs[s.Name] {
			check(pair, true, false)
		}
	}
}

func widens(t *testing.T, s setting.Setting, from, to string) bool {
	agent := client.Agent{ID: "1", Name: "a", IsActive: true}
	require.NoError(t, setting.Values{s.Name: []byte(from)}.CopyTo(&agent, setting.AllLimits))
	field := fmt.Sprintf("%q: %s", s.Name, to)
	if s.InShroudConfig {
		field = `"shroud_config": {` + field + "}"
	}
	plan, err := planFor(`{"agents": [{"name": "a", `+field+"}]}", agent)
	require.NoError(t, err)
	require.Len(t, plan.Differences, 1, field)
	return plan.Differences[0].Widens
}

func FuzzAnyFileIsPlannedOrRefused(f *testing.F) {
	f.Add("x-a: &a {auto_lease: on}\nbudget: {daily_budget_usd: 1}\nagents: [{<<: *a, name: a, bankr_api_access: approve, spending_rules: [{chain: base, token: ETH}]}]")
	f.Fuzz(func(t *testing.T, text string) {
		plan, err := planFor(text)
		require.True(t, err != nil || plan != nil)
	})
}
