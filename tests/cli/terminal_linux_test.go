package cli_test

import (
	"io"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

// inTerminal runs a command line as a person does, who types keys.
func inTerminal(t *testing.T, s harness.Terminal, keys string, args ...string) (screen string, code int) {
	keyboard, terminal := openTerminal(t)
	cmd := s.World.Command(s.Env, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = terminal, terminal, terminal
	require.NoError(t, cmd.Start())
	_, err := keyboard.WriteString(keys)
	require.NoError(t, err)
	require.NoError(t, terminal.Close())
	shown, _ := io.ReadAll(keyboard) // Linux ends a terminal's output with an error
	_ = cmd.Wait()
	return strings.ReplaceAll(string(shown), "\r\n", "\n"), cmd.ProcessState.ExitCode()
}

func TestATakenNameIsRefusedInATerminalAndWarnedOfInAScript(t *testing.T) {
	w := harness.OnSQLite(t)
	s := w.Terminal(w.Owner.Token)
	first := s.JSON("agent create trader", "agent.id")
	s.Run("agent create other")
	for _, line := range []string{"agent create Trader", "agent update other --name trader"} {
		screen, code := inTerminal(t, s, "", strings.Fields(line)...)
		require.Equal(t, 1, code, screen)
		require.Contains(t, screen, "exists already, with the id "+first)
	}
	_, code := inTerminal(t, s, "", "agent", "update", "trader", "--name", "Trader")
	require.Zero(t, code, "its own name is not taken")
	require.Equal(t, "2", s.JSON("agent list", "agents.#"))

	script := w.Execute(s.Env, "", "agent", "create", "trader", "--json")
	require.Zero(t, script.Code)
	require.Contains(t, script.Err, "warning: an agent named")
	second := regexp.MustCompile(`"id": "(.+)"`).FindStringSubmatch(script.Out)[1]
	s.Fails("agent bankr-key revoke-all trader", first)
	s.Fails("agent bankr-key revoke-all trader", second)
}

func TestDeletingAsksInATerminalAlone(t *testing.T) {
	w := harness.OnSQLite(t)
	s := w.Terminal(w.Owner.Token)
	for _, noun := range []string{"agent", "vault"} {
		s.Run(noun + " create doomed")
		for _, keys := range []string{"\n", "no\n", "\x04"} {
			screen, code := inTerminal(t, s, keys, noun, "delete", "doomed")
			require.Equal(t, 1, code, screen)
			require.Contains(t, screen, "Delete the "+noun+` "doomed"`)
		}
		for keys, flag := range map[string]string{" Yes \n": "--json", "": "--yes"} {
			screen, code := inTerminal(t, s, keys, noun, "delete", "doomed", flag)
			require.Zero(t, code, screen)
			s.Fails(noun+" get doomed", "no "+noun+" is named")
			s.Run(noun + " create doomed")
		}
		s.Run(noun + " delete doomed")
		s.Fails(noun+" get doomed", "no "+noun+" is named")
	}
}

func TestTheStepsThatCreatePrintsLeadToACall(t *testing.T) {
	w := harness.OnSQLite(t)
	s := w.Terminal(w.Owner.Token)
	screen, _ := inTerminal(t, s, "", "agent", "create", "my $(trader)")
	for _, step := range regexp.MustCompile(`(?m)^  keyvend (.+)$`).FindAllStringSubmatch(screen, -1) {
		s.Run(step[1])
	}
	exports := regexp.MustCompile(`(?m)^  export .+$`).FindAllString(screen, -1)
	require.Contains(t, harness.Shell(t, strings.Join(append(exports, callSandbox), "\n")), "Hello from the Bankr")

	screen, _ = inTerminal(t, s, "", "run", "--agent", "my $(trader)", "sh", "-c", callSandbox)
	require.Contains(t, screen, "the run spent $")

	script := w.Execute(s.Env, "", "agent", "create", "other")
	require.Equal(t, []int{1, 0}, []int{strings.Count(script.Out, "ocv_"), strings.Count(script.Err, "ocv_")}, "a script's log gets no key")
}

func TestRemovingANodeAsksInATerminal(t *testing.T) {
	w := harness.OnSQLite(t)
	s := w.Terminal(w.Owner.Token)
	s.Run("shroud add edge --unattested")
	for _, c := range [][2]string{{"no\n", "1"}, {"y\n", "0"}} {
		screen, _ := inTerminal(t, s, c[0], "shroud", "remove", "edge")
		require.Contains(t, screen, `Remove the Shroud node "edge"`)
		require.Equal(t, c[1], s.JSON("shroud list", "nodes.#"))
	}
}

func TestAGrantThatLetsFundsMoveIsConfirmedInATerminal(t *testing.T) {
	w := harness.OnSQLite(t)
	s := w.Terminal(w.Owner.Token)
	request := w.Owner.NewAgent(`"bankr_api_access":"full"`).AskToLease("")
	for _, answer := range [][2]string{{"n\n", "pending"}, {"y\n", "approved"}} {
		screen, _ := inTerminal(t, s, answer[0], "approval", "approve", harness.IDOf(request))
		require.Contains(t, screen, "can move the wallet's funds")
		require.Equal(t, answer[1], w.Owner.Get(request).Text("status"))
	}
}

func TestApplyAsksOnceAndOnlyBeforeItWidensAccessOrPrunes(t *testing.T) {
	w := harness.OnSQLite(t)
	f := newFleet(t, w, w.Owner.Token).write(scouts)
	apply := func(keys string, flags ...string) (string, int) {
		return inTerminal(t, f.Terminal, keys, append([]string{"apply", "-f", f.file, "--keys-dir", f.keys}, flags...)...)
	}
	screen, code := apply("n\n")
	require.Regexp(t, `(?s)widen access:.*scout: allow_leasing.*\[y/N\]`, screen)
	require.Equal(t, []int{1, 0}, []int{code, w.Rows("agents")})
	screen, code = apply("y\n")
	require.Equal(t, []int{0, 1, 2}, []int{code, strings.Count(screen, "[y/N]"), w.Rows("agents")}, screen)

	f.write("agents: [{name: scout, allow_leasing: false}]")
	screen, code = apply("")
	require.Zero(t, code, screen)
	screen, code = apply("\n", "--prune")
	require.Equal(t, []int{1, 2}, []int{code, w.Rows("agents WHERE is_active")}, screen)
}

func TestOneCodeRunsACommandThatCanMoveFunds(t *testing.T) {
	w := harness.OnSQLite(t)
	g, s := w.WalletAgent("full", ""), w.Terminal(w.Owner.Token)
	app := w.Owner.AddApp()
	w.ProtectFunds()
	s.Fails("run --agent "+g.ID+" -- true", "the agent's own key")

	screen, code := inTerminal(t, s, "12345\n"+app.Code()+"\n", "run", "--agent", g.ID, "--", "sh", "-c", `test -n "$BANKR_API_KEY"`)
	require.Zero(t, code, screen)
	require.Equal(t, 2, strings.Count(screen, "for leasing a writable key"), "a mistyped code is asked for again")
	require.Equal(t, "false", g.Leases().Text("leases.0.permissions.read_only"))

	lease := g.KeyPath(w.Owner.Confirming(app.Code()).Post(g.LeasePath(), `{"ttl_seconds":60,"withhold_key":true,"permissions":{"read_only":false}}`).Is(201).Text("lease_id"))
	w.Owner.Post(lease+"/renew", "").Is(200)
}
