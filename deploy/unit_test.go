package deploy_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestSystemdFindsNothingWrongWithTheUnit(t *testing.T) {
	if _, err := exec.LookPath("systemd-analyze"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("systemd is not installed")
	}
	// It checks that the program exists, so this one stands in for it.
	self, err := os.Executable()
	require.NoError(t, err)
	unit := filepath.Join(t.TempDir(), "keyvend.service")
	require.NoError(t, os.WriteFile(unit, []byte(strings.Replace(read(t, "keyvend.service"), "/usr/local/bin/keyvend", self, 1)), 0o644))

	// A setting that it does not know is only a warning. Those about the machine's own units are not ours.
	said, err := exec.Command("systemd-analyze", "verify", unit).CombinedOutput()
	require.NoError(t, err, "%s", said)
	require.NotContains(t, string(said), "keyvend.service")
}
