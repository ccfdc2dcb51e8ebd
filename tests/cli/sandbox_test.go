package cli_test

import (
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/attest"
)

func TestTheSandboxRemovesTheSocketThatItMadeAndNoOtherFile(t *testing.T) {
	t.Parallel()
	w := harness.NewEmpty(t, storetest.SQLite)
	socket := filepath.Join(harness.TempDir(t), "a b.sock")
	standIn := w.Launch(w.Command(nil, "sandbox", "--addr", "127.0.0.1:0", "--launcher-socket", socket), regexp.MustCompile(`--issuer (\S+) `))
	require.Contains(t, standIn.Output.String(), "KEYVEND_LAUNCHER_SOCKET='"+socket+"' ")
	token, err := attest.NewLauncher(socket).Token(t.Context(), attest.ForAnyone("http://127.0.0.1:1", "", "some-node", ""))
	require.NoError(t, err)
	claims, err := attest.Unverified(token)
	require.NoError(t, err)
	require.Equal(t, standIn.URL, claims.Issuer)
	standIn.Stop()
	require.NoFileExists(t, socket)

	taken := harness.WriteFile(t, []byte("mine"))
	w.Refuse(nil, "--launcher-socket", "sandbox", "--addr", "127.0.0.1:0", "--launcher-socket", taken)
	require.FileExists(t, taken)
}

func TestTheSandboxServesBankrWhereItCannotMakeASocket(t *testing.T) {
	t.Parallel()
	w := harness.NewEmpty(t, storetest.SQLite)
	standIn := w.Launch(w.Command(harness.Env{"TMPDIR": filepath.Join(t.TempDir(), "missing")}, "sandbox", "--addr", "127.0.0.1:0"), regexp.MustCompile(`BANKR_API_URL=(\S+)`))
	w.As("").At(standIn).Get("/sandbox/keys").Is(200)
	standIn.Stop()
	require.Contains(t, standIn.Output.String(), "there is no stand-in launcher")
	require.NotContains(t, standIn.Output.String(), "shroud add")
}
