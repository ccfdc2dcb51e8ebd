package cli_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

// fleetOf is a terminal with a fleet file and a folder for keys.
type fleetOf struct {
	harness.Terminal
	t          *testing.T
	file, keys string
}

func newFleet(t *testing.T, w *harness.World, token string) fleetOf {
	dir := t.TempDir()
	return fleetOf{w.Terminal(token), t, filepath.Join(dir, "fleet.yaml"), filepath.Join(dir, "keys")}
}

func (f fleetOf) write(text string) fleetOf {
	require.NoError(f.t, os.WriteFile(f.file, []byte(text), 0o600))
	return f
}

func (f fleetOf) try(password string, flags ...string) harness.Outcome {
	return f.World.Execute(f.Env, password, append([]string{"apply", "-f", f.file, "--keys-dir", f.keys}, flags...)...)
}

func (f fleetOf) apply(flags ...string) harness.Outcome {
	f.t.Helper()
	result := f.try(harness.Password, flags...)
	require.Zero(f.t, result.Code, result.Out+result.Err)
	return result
}

// matches fails unless a run finds no difference and writes no event.
func (f fleetOf) matches() {
	f.t.Helper()
	events := f.World.Rows("audit_events WHERE actor_type = 'user'")
	require.Contains(f.t, f.apply("--prune").Err, "matches the file")
	require.Equal(f.t, events, f.World.Rows("audit_events WHERE actor_type = 'user'"))
}

func (f fleetOf) agent(name string) harness.Actor {
	key, err := os.ReadFile(filepath.Join(f.keys, name+".key"))
	require.NoError(f.t, err)
	return f.World.As(strings.TrimSpace(string(key)))
}

const scouts = `
budget: {daily_budget_usd: 100}
x-shared: &shared
  allow_leasing: true
  auto_lease: yes
agents:
  - name: scout
    <<: *shared
    shroud_config: {daily_budget_usd: $5, allowed_models: ["*"]}
  - name: 007
    <<: *shared
    allow_leasing: false
`

func TestApplyingAFileTwiceMakesItsAgentsOnce(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		f := newFleet(t, w, w.Owner.Token).write(scouts)
		tried := f.try("", "--dry-run", "--exit-code")
		require.Equal(t, 2, tried.Code)
		require.Regexp(t, `(?s)scout: daily_budget_usd: no limit → 5\n.*widen access:\n.*scout: allow_leasing: false → true`, tried.Out)
		f.Fails("apply -f "+f.file, "--keys-dir")
		require.Zero(t, w.Rows("agents"))

		applied := f.apply()
		require.NotContains(t, applied.Out+applied.Err, "ocv_")
		info, err := os.Stat(filepath.Join(f.keys, "scout.key"))
		require.NoError(t, err)
		require.Equal(t, os.FileMode(0o600), info.Mode().Perm())
		f.agent("scout").Chat().Is(200)
		require.NotEqual(t, 200, f.agent("007").Chat().Status)
		w.Owner.Get("/v1/org/budget").Is(200, `"daily_budget_usd":100`)
		f.apply("--dry-run", "--exit-code")
		require.Equal(t, 2, w.Rows("agents"))
		require.Equal(t, 1, w.Rows("policies"))

		w.Owner.Post("/v1/org/bankr-keys/revoke-all", "").Is(200)
		require.Contains(t, f.apply().Err, "auto_lease stays off")
		f.agent("scout").Chat().Is(401)
	})
}

func TestWhatAFileLeavesOutStaysUntilItIsPruned(t *testing.T) {
	w := harness.OnSQLite(t)
	kept := w.Owner.LeasingAgent(`"name":"Scout","description":"mine","expires_at":"2099-01-01T00:00:00Z","shroud_config":{"monthly_budget_usd":9,"daily_budget_usd":3}`)
	other := w.Owner.LeasingAgent(`"name":"other"`)
	keptLease, otherLease := kept.Lease(""), other.Lease("")
	f := newFleet(t, w, w.Owner.Token).write(`{"agents": [{"name": " scout", "expires_at": null, "shroud_config": {"daily_budget_usd": 2}}]}`)
	f.apply()
	w.Owner.Get(kept.Path).Is(200, `"name":"Scout"`, `"description":"mine"`, `"monthly_budget_usd":9`, `"daily_budget_usd":2`, `"expires_at":null`)
	other.Chat().Is(200)
	kept.Chat().Is(200)

	f.apply("--prune")
	w.Owner.Get(other.Path).Is(200, `"is_active":false`)
	w.AwaitDead(otherLease)
	require.Contains(t, f.write("agents: [{name: other}, {name: scout, allow_leasing: false}]").apply().Err, `"other" is deactivated, and stays so`)
	w.AwaitDead(keptLease)
	f.write("budget: {daily_budget_usd: 5}").Fails("apply --prune -f "+f.file, "would deactivate them all")
}

func TestApplyingAnExportChangesNothing(t *testing.T) {
	w := harness.OnSQLite(t)
	vault := harness.IDOf(w.Owner.NewVault())
	w.Owner.Put("/v1/org/budget", `{"monthly_budget_usd":0.000001}`).Is(200)
	w.Owner.LeasingAgent(`"name":"null","description":" a: b\n\t# c \u202e \ud83d\ude00","vault_ids":["` + vault + `"],"scopes":["**"],"intents_api_enabled":true,
		"expires_at":"2099-01-01T00:00:00.5Z","daily_token_budget":9007199254740993,"shroud_config":{"daily_budget_usd":0.1,"denied_models":["*-opus"]}`)
	payer := w.WalletAgent("approve", `,"name":"0x10","allowed_recipients":{"evm":["`+harness.Alice+`"]}`)
	addRule := func() {
		w.Owner.With("X-Auth-Confirm", harness.Password).Post(payer.Path+"/spending-rules",
			`{"chain":"base","token":"USDC","max_per_payment":1.50,"max_per_day":5,"payees":"any","expires_at":"2099-01-01T00:00:00Z"}`).Is(201)
	}
	addRule()
	w.Owner.Patch(payer.Path, `{"bankr_wallet_id":"wlt_next"}`).Is(200)
	addRule()
	timed := w.Owner.NewAgent(`"name":"timed"`)
	f := newFleet(t, w, w.Owner.Token)
	f.Run("policy allow-leasing timed --expires 1h")
	w.Exec("UPDATE agents SET allowed_models = ? WHERE id = ?", `["stored, before the check"]`, timed.ID)

	for _, format := range []string{"export", "export --json"} {
		exported := f.Run(format)
		require.NotRegexp(t, "ocv_|bk_|\u202e", exported)
		f.write(exported).matches()
	}
	w.Owner.Patch(payer.Path, `{"shroud_config_patch":{"daily_budget_usd":7}}`).Is(200)
	require.Contains(t, f.apply().Out, "widen access:\n  0x10: daily_budget_usd: 7 → no limit")

	w.Owner.NewAgent(`"name":"TIMED"`)
	f.Fails("export", "2 agents are named")
	f.Fails("apply -f "+f.file, timed.ID)
}

func TestAnUnchangedSpendingRuleKeepsWhatItHasCounted(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.WalletAgent("approve", `,"name":"payer"`)
	const file = `
agents:
  - name: payer
    spending_rules:
      - {chain: Base, token: usdc, max_per_payment: 2.0, max_per_day: 5, payees: [%s]}
      - {chain: base, token: ETH, max_per_payment: 1, max_per_day: %d, payees: any}
`
	left := func() string { return g.Get(g.Path + "/spending-rules").Text("rules.#.remaining") }
	f := newFleet(t, w, w.Owner.Token).write(fmt.Sprintf(file, strings.ToLower(harness.Alice), 1))
	require.Contains(t, f.try("").Err, "nothing was changed")
	require.Contains(t, f.apply().Out, "widen access:\n  payer: spending_rules: none → Up to 2 USDC")
	g.Post(harness.TransferPath, harness.Pay(harness.Alice, "1.5")).Is(200)

	f.write(fmt.Sprintf(file, harness.Alice, 2))
	require.Contains(t, f.try("not the password", "--yes").Err, "run the command again")
	require.Equal(t, `["3.5","1"]`, left())
	f.apply()
	require.Equal(t, `["3.5","2"]`, left())

	w.Owner.Post(g.Path+"/bankr-keys/revoke-all", "").Is(200)
	require.Contains(t, f.apply().Err, "this rule is suspended")
	f.write("agents: [{name: payer, spending_rules: []}]")
	require.Zero(t, f.try("").Code, "taking away needs no password")
	require.Equal(t, "[]", left())
}

func TestAnInterruptedRunIsFinishedByRunningItAgain(t *testing.T) {
	w := harness.OnSQLite(t)
	team := w.NewTeam("red", "wlt_red")
	const file = "agents:\n- {name: first, allow_leasing: true}\n- {name: ../second, allow_leasing: true, bankr_wallet_id: wlt_red}\n- {name: third}"
	f := newFleet(t, w, team.Token).write(file)
	// As if a run had been killed between the server's answer and the file.
	lost := team.Post("/v1/agents", `{"name":"first"}`).Is(201).Text("api_key")

	result := f.apply("--json")
	require.Equal(t, `["first"]`, gjson.Get(result.Out, "unsaved_keys|@ugly").Raw)
	require.Contains(t, result.Err, `"first" has no file`)
	w.Terminal(lost).Run("agent bankr-key lease")
	for _, path := range gjson.Get(result.Out, "key_files").Map() {
		require.Equal(t, f.keys, filepath.Dir(path.Str))
	}

	require.Contains(t, f.write(strings.Replace(file, "wlt_red", "wlt_blue", 1)).try("").Err, "line 3: the wallet wlt_blue is not lent")
	f.write(file).Run("agent update third --name renamed")
	require.Contains(t, f.try("").Err, "third.key exists already")
	require.NoError(t, os.Remove(filepath.Join(f.keys, "third.key")))
	f.apply()
	require.Equal(t, "third", w.Terminal(f.agent("third").Token).JSON("agent get me", "name"))
}

func TestTwoRunsAtOnceMakeEachAgentAndPolicyOnce(t *testing.T) {
	storetest.Long(t, "Idempotency-Key has a short test")
	w := harness.OnSQLite(t)
	file := "agents:\n"
	for i := range 10 {
		file += fmt.Sprintf("- {name: a%d, allow_leasing: true}\n", i)
	}
	runs := []fleetOf{newFleet(t, w, w.Owner.Token).write(file), newFleet(t, w, w.Owner.Token).write(file)}
	saved := 0
	for _, result := range harness.AtOnce(2, func(i int) harness.Outcome { return runs[i].try("", "--json") }) {
		require.Zero(t, result.Code, result.Err)
		saved += len(gjson.Get(result.Out, "key_files").Map())
	}
	require.Equal(t, []int{10, 10, 10}, []int{w.Rows("agents"), w.Rows("policies"), saved})
}
