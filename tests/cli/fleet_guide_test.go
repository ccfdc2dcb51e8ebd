package cli_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

// blocksOf returns the code of one language in a page of the manual.
func blocksOf(t *testing.T, page, language string) (blocks []string) {
	text, err := os.ReadFile(harness.InRepository("docs/" + page))
	require.NoError(t, err)
	for _, found := range regexp.MustCompile("(?ms)^```"+language+"\n(.*?)^```").FindAllStringSubmatch(string(text), -1) {
		blocks = append(blocks, found[1])
	}
	return blocks
}

func TestTheCommandsOfTheFleetGuideWork(t *testing.T) {
	storetest.Long(t, "each command has a short test")
	t.Parallel()
	target := storetest.PostgresURL(t)
	w := harness.New(t, storetest.SQLite).Started()
	dir, blocks := t.TempDir(), blocksOf(t, "guides/fleet.md", "sh")
	require.NoError(t, os.WriteFile(filepath.Join(dir, "fleet.yaml"), []byte(blocksOf(t, "guides/fleet.md", "yaml")[0]), 0o600))
	require.NoError(t, os.Symlink(w.Command(nil).Path, filepath.Join(dir, "keyvend")))
	// next types the page's next block into a shell.
	next := func(env harness.Env) *exec.Cmd {
		shell := exec.Command("sh", "-ec", strings.ReplaceAll(blocks[0], "postgres://…", "'"+target+"'"))
		shell.Dir, shell.Env, blocks = dir, w.Command(env.With("PATH", dir)).Env, blocks[1:]
		return shell
	}
	run := func(env harness.Env) string {
		t.Helper()
		out, err := next(env).CombinedOutput()
		require.NoError(t, err, "%s", out)
		return string(out)
	}
	owner := w.Terminal(w.Owner.Token).Env

	require.Contains(t, run(owner), "Saved 2 keys in keys")
	key, err := os.ReadFile(filepath.Join(dir, "keys/scout.key"))
	require.NoError(t, err)
	scout := strings.TrimSpace(string(key))
	w.As(scout).Chat().Is(200)
	require.Contains(t, run(owner), "matches the file")
	require.Contains(t, run(owner), "wlt_")
	require.Regexp(t, `(?s)Invitation +http.*research +\w+ +invited .* wlt_`, run(owner))
	require.Regexp(t, `(?s)suspended.*invited`, run(owner))

	var events harness.Transcript
	follow := next(owner)
	follow.Stdout, follow.SysProcAttr = &events, &syscall.SysProcAttr{Setpgid: true}
	require.NoError(t, follow.Start())
	harness.Eventually(t, "the log so far is printed", func() bool { return strings.Contains(events.String(), "agent.created") })
	w.Owner.NewVault()
	harness.Eventually(t, "a later event is printed", func() bool {
		return strings.HasSuffix(events.String(), "\n") && strings.Contains(events.String(), "vault.created")
	})
	require.NoError(t, syscall.Kill(-follow.Process.Pid, syscall.SIGINT))
	_ = follow.Wait() // the shell reports the signal
	var cursors []int64
	for line := range strings.Lines(events.String()) {
		cursors = append(cursors, gjson.Get(line, "cursor").Int())
	}
	require.IsIncreasing(t, cursors)
	require.Len(t, cursors, w.Rows("audit_events WHERE org_id = (SELECT operator_org_id FROM installation) AND position <= ?", slices.Max(cursors)))

	w.Server.Stop()
	require.Contains(t, run(w.Env), "Moved.")
	useMoved(w, target)
	w.Started().As(scout).Chat().Is(200)
	require.Empty(t, blocks, "every block of the page has run")
}

func TestTheExampleOfTheFleetFileApplies(t *testing.T) {
	storetest.Long(t, "each of its fields has a short test")
	w := harness.OnSQLite(t)
	f := newFleet(t, w, w.Owner.Token).write(blocksOf(t, "reference/fleet.md", "yaml")[0])
	f.apply()
	require.Equal(t, 1, w.Rows("spending_rules"))
	f.matches()
	require.Contains(t, f.Run("audit export"), "spending_rule.created")
}
