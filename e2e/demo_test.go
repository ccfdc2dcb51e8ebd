package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestTheDemoRunsTheMainJobAndIgnoresRealSettings(t *testing.T) {
	t.Parallel()
	w := harness.NewEmpty(t, storetest.SQLite)
	real := w.WatchAllCalls()
	env := harness.Env{"KEYVEND_DATABASE_URL": "postgres://127.0.0.1:1/real", "BANKR_API_URL": w.Env["BANKR_API_URL"], "BANKR_LLM_URL": w.Env["BANKR_LLM_URL"]}
	demo := w.Launch(w.Command(env, "demo", "--port", "0"), regexp.MustCompile(`(?s)Dashboard +(\S+).*Its key is`))
	printed := demo.Output.String()

	lines := regexp.MustCompile(`(?m)^  (URL=|TOKEN=|curl|for |sleep).*$`).FindAllString(printed, -1)
	harness.NeedCurl(t)
	var out harness.Transcript
	pasted := exec.CommandContext(t.Context(), "sh", "-ec", strings.Join(lines, "\n"))
	pasted.Stdout = &out
	require.NoError(t, pasted.Start())

	w.Server = demo
	w.As("").Get("/login").Is(200, "Bankr is simulated")
	password := regexp.MustCompile(`Password +(\S+)`).FindStringSubmatch(printed)[1]
	owner := w.SignIn(harness.OwnerEmail, password)
	var waiting harness.Answer
	harness.Eventually(t, "the large payment waits", func() bool {
		waiting = owner.Get("/v1/approvals?status=pending").Is(200)
		return strings.Contains(waiting.Body, "agent_waiting")
	})
	require.Equal(t, 2, waiting.Number("approvals.#"), "the printed transfer is the one that already waits")
	require.Equal(t, "policy_change", waiting.Text(`approvals.#(agent_name=="researcher").action`))
	owner.With("X-Auth-Confirm", password).Post("/v1/approvals/"+waiting.Text(`approvals.#(agent_name=="payer").id`)+"/approve", "").Is(200)

	require.NoError(t, pasted.Wait())
	for _, phrase := range []string{`"lease_id"`, "data: [DONE]", `"revoked":1`, `"apiKeys"`} {
		require.Contains(t, out.String(), phrase)
	}
	require.Equal(t, 1, strings.Count(out.String(), `"type":"budget_exceeded"`), out.String())
	require.Regexp(t, `(?s)"txHash".*"txHash".*"balance":"974"`, out.String())
	require.Equal(t, `["approval","spending_rule"]`, owner.Get("/v1/org/payments").Text("payments.#.allowed_by"))
	require.Zero(t, real.Load())
}

func TestAServerRunsAgainstTheSandboxCommand(t *testing.T) {
	t.Parallel()
	w := harness.NewEmpty(t, storetest.SQLite)
	bankr := w.Launch(w.Command(nil, "sandbox", "--addr", "127.0.0.1:0"), regexp.MustCompile(`BANKR_API_URL=(\S+)`))
	w.Set("BANKR_API_URL", bankr.URL, "BANKR_LLM_URL", bankr.URL).Started()
	g := w.Owner.LeasingAgent("")
	g.Lease("")
	g.Chat().Is(200, sandbox.Answer)
	w.As("").At(bankr).Get("/sandbox/keys").Is(200, `"isActive":true`)
}

func TestTheSandboxsLinesStartAnAttestedNode(t *testing.T) {
	t.Parallel()
	w := harness.NewEmpty(t, storetest.SQLite)
	standIn := w.Launch(w.Command(nil, "sandbox", "--addr", "127.0.0.1:0"), regexp.MustCompile(`(?s)BANKR_API_URL=(\S+).*shroud verify.*\n`))
	find := func(pattern string) string {
		found := regexp.MustCompile(pattern).FindStringSubmatch(standIn.Output.String())
		require.NotNil(t, found, pattern)
		return found[1]
	}
	w.Set("BANKR_API_URL", standIn.URL, "BANKR_LLM_URL", standIn.URL, "KEYVEND_ATTESTATION_ISSUER", find(`export KEYVEND_ATTESTATION_ISSUER=(\S+)`)).Started()
	socket, dir := find(`KEYVEND_LAUNCHER_SOCKET=(\S+)`), t.TempDir()
	shell := func(line string) *exec.Cmd {
		keyvend := w.Command(w.Terminal(w.Owner.Token).Env.With("KEYVEND_ADDR", "127.0.0.1:0"))
		cmd := exec.Command("sh", "-c", "exec "+line)
		cmd.Dir, cmd.Env = dir, append(keyvend.Env, "PATH="+filepath.Dir(keyvend.Path)+":"+os.Getenv("PATH"))
		return cmd
	}
	run := func(line string) string {
		out, err := shell(line).CombinedOutput()
		require.NoError(t, err, "%s", out)
		return string(out)
	}

	run(find(`(keyvend shroud add .*)`))
	node := w.Joined(w.Launch(shell(find(`(env .* keyvend shroud)\n`)), harness.Listening))
	require.Contains(t, run(strings.Replace(find(`(keyvend shroud verify .*)`), "https://127.0.0.1:8789", node.URL, 1)), "ends in the node")
	g := w.Owner.LeasingAgent("")
	g.Lease("")
	require.Contains(t, run(`curl -sS --cacert node.pem `+node.URL+harness.ChatPath+` -H "Authorization: Bearer `+g.Key+`" -d '`+harness.ChatBody+`'`), sandbox.Answer)

	node.Stop()
	standIn.Stop()
	require.NoDirExists(t, filepath.Dir(socket))
}
