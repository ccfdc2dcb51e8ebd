package harness

import (
	"net/http"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// Ntfy starts a real ntfy server and returns its address, or skips the test.
func Ntfy(t *testing.T) string {
	if _, err := exec.LookPath("ntfy"); err != nil {
		t.Skip("skipped: ntfy is not installed")
	}
	address := FreeAddress(t)
	server := exec.CommandContext(t.Context(), "ntfy", "serve", "--config", WriteFile(t, nil), "--listen-http", address, "--cache-file", filepath.Join(t.TempDir(), "cache.db"))
	require.NoError(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() }) // it is killed
	Eventually(t, "ntfy answers", func() bool {
		answer, err := http.Get("http://" + address + "/v1/health")
		return err == nil && answer.Body.Close() == nil
	})
	return "http://" + address
}
