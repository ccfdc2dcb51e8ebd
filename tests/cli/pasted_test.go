package cli_test

import (
	"os"
	"os/signal"
	"regexp"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestTheURLAndTheTokenMayBeQuoted(t *testing.T) {
	w := harness.OnSQLite(t)
	shell := w.Terminal(`"` + w.Owner.Token + `"`)
	shell.Env["KEYVEND_URL"] = "'" + w.Server.URL + "/v1/'"
	require.Contains(t, shell.Run("whoami"), harness.OwnerEmail)
}

func TestAHangupEndsTheDemoAndDeletesItsData(t *testing.T) {
	t.Parallel()
	if signal.Ignored(syscall.SIGHUP) {
		t.Skip("skipped: under nohup the demo ignores a hangup")
	}
	w, dir := harness.NewEmpty(t, storetest.SQLite), t.TempDir()
	demo := w.Launch(w.Command(harness.Env{"TMPDIR": dir}, "demo", "--port", "0"), regexp.MustCompile(`Dashboard +(\S+)`))
	require.NoError(t, demo.Process.Signal(syscall.SIGHUP))
	harness.Eventually(t, "the demo has ended", func() bool { return demo.Process.Signal(syscall.Signal(0)) != nil })
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Empty(t, left)
}
