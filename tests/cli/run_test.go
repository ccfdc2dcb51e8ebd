package cli_test

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestRunLendsAKeyForExactlyAsLongAsTheCommandRuns(t *testing.T) {
	w := harness.OnSQLite(t)
	harness.Shell(t, "true")
	g := w.Owner.LeasingAgent(`"name":"trader"`)
	s := w.Terminal(w.Owner.Token)
	s.Env["BANKR_PARTNER_KEY"], s.Env["INNOCENT"], s.Env["COPY"], s.Env["KEPT"] = "x", "bk_usr_abcd_efgh", g.Key, "yes"
	s.Env["BANKR_LLM_KEY"], s.Env["OPENAI_AGENTS_DISABLE_TRACING"] = "permanent", "0"
	s.Env["JOINING"] = "kvj_" + strings.Repeat("ab", 32)
	const chat = `curl -sf $OPENAI_BASE_URL/chat/completions -H "Authorization: Bearer $OPENAI_API_KEY" -d '{"model":"m"}'`

	out := w.Succeed(s.Env, "", "run", "--agent", "trader", "--", "sh", "-c", chat+`; curl -s $ANTHROPIC_BASE_URL/v1/agents/me -H "Authorization: Bearer $ANTHROPIC_API_KEY"; env`)
	require.Regexp(t, `(?s)Hello from the Bankr.*only at Shroud.*KEPT=yes`, out)
	require.NotRegexp(t, `bk_usr|ocv_|1ck_|kvj_|BANKR_PARTNER|KEYVEND_TOKEN`, out)
	token := regexp.MustCompile(`OPENAI_API_KEY=(.+)`).FindStringSubmatch(out)[1]
	require.Subset(t, strings.Split(out, "\n"), []string{"BANKR_LLM_URL=" + w.Server.URL, "BANKR_LLM_KEY=" + token, "OPENAI_AGENTS_DISABLE_TRACING=1"})
	require.Equal(t, []int{1, 0}, []int{len(w.Bankr.Keys()), len(w.Bankr.LiveKeys())})
	require.Zero(t, w.Rows("leases WHERE key_shown"), "a person's run asks for no key")

	own := w.Terminal(g.Key)
	require.Equal(t, 7, w.Execute(own.Env, "", "run", "sh", "-c", "exit 7").Code)
	require.Equal(t, 127, w.Execute(own.Env, "", "run", "no-such-command").Code)
	require.Equal(t, []int{2, 0}, []int{len(w.Bankr.Keys()), len(w.Bankr.LiveKeys())})

	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		var printed harness.Transcript
		cmd := w.Command(own.Env, "run", "--ttl", "8", "--", "sh", "-c", "echo $KEYVEND_LEASE_ID; exec sleep 600")
		cmd.Stdout = &printed
		require.NoError(t, cmd.Start())
		harness.Eventually(t, "the command runs", func() bool { return strings.HasSuffix(printed.String(), "\n") })
		lease := strings.TrimSpace(printed.String())
		harness.Eventually(t, "the lease is renewed", func() bool { return g.Life(lease) > 8*time.Second })
		require.NoError(t, cmd.Process.Signal(signal))
		require.Error(t, cmd.Wait())
		require.Equal(t, []any{128 + int(signal), "revoked", false}, []any{cmd.ProcessState.ExitCode(), g.Field(lease, "end_reason"), w.KeyOf(lease).Active})
	}
}

func TestRunSaysWhenItsLeaseEndsAndCanStopTheCommandThen(t *testing.T) {
	storetest.Long(t, "it waits for a renewal")
	w := harness.OnSQLite(t)
	g := w.Owner.NewAgent(`"name":"trader","max_lease_ttl_seconds":7200`)
	w.Terminal(w.Owner.Token).Run("policy allow-leasing trader --expires 1h")
	require.Regexp(t, `the lease ends by .* UTC, in (1h5\dm|2h0m0s)`, w.Execute(w.Terminal(w.Owner.Token).Env, "", "run", "--agent", "trader", "true").Err)
	require.Regexp(t, `the lease ends by .* UTC, in (5\dm|1h0m0s)`, w.Execute(w.Terminal(g.Key).Env, "", "run", "true").Err, "its policy ends sooner")

	start := func(flags ...string) (*exec.Cmd, *harness.Transcript) {
		printed := &harness.Transcript{}
		cmd := w.Command(w.Terminal(w.Owner.Token).Env, slices.Concat([]string{"run", "--agent", "trader", "--ttl", "8"}, flags, []string{"--", "sh", "-c", "echo started; exec sleep 600"})...)
		cmd.Stdout, cmd.Stderr = printed, printed
		require.NoError(t, cmd.Start())
		t.Cleanup(func() { _ = cmd.Process.Signal(syscall.SIGTERM) })
		harness.Eventually(t, "the command runs", func() bool { return strings.Contains(printed.String(), "started") })
		return cmd, printed
	}
	stopping, _ := start("--stop-at-expiry")
	lingering, printed := start()
	w.Pass(2 * time.Hour)
	require.Error(t, stopping.Wait())
	require.Equal(t, 124, stopping.ProcessState.ExitCode())
	harness.Eventually(t, "the other is warned", func() bool { return strings.Contains(printed.String(), "the lease has ended") })
	require.NoError(t, lingering.Process.Signal(syscall.SIGINT))
	require.Error(t, lingering.Wait())
	require.Equal(t, 128+int(syscall.SIGINT), lingering.ProcessState.ExitCode(), "its command ran until then")
}
