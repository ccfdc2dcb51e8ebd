package cli_test

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
)

// logIn confirms `keyvend login` as the owner.
func logIn(s harness.Terminal) {
	login := s.World.Launch(s.World.Command(s.Env, "login"), regexp.MustCompile(`code=(\S+)\n`))
	s.World.Browse(harness.OwnerEmail).Submit("/cli/verify", "code", login.URL, "decision", "confirm").Is(303)
	harness.Eventually(s.World.T, "the login is saved", func() bool { return strings.Contains(login.Output.String(), "Signed in as "+harness.OwnerEmail) })
	login.Kill()
}

func TestLoginSavesATokenForOneServerAndLogoutEndsIt(t *testing.T) {
	w := harness.OnSQLite(t)
	s := w.Terminal("")
	s.Fails("whoami", "keyvend login")
	logIn(s)
	saved, _ := filepath.Glob(filepath.Join(s.Env["HOME"], "keyvend", "login.json"))
	onMacOS, _ := filepath.Glob(filepath.Join(s.Env["HOME"], "Library", "*", "keyvend", "login.json"))
	path := append(saved, onMacOS...)[0]
	info, err := os.Stat(path)
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o600), info.Mode().Perm())
	content, err := os.ReadFile(path)
	require.NoError(t, err)

	s.Env["KEYVEND_URL"] = w.Env["BANKR_API_URL"]
	s.Fails("whoami", "not signed in to")
	delete(s.Env, "KEYVEND_URL")
	require.Contains(t, s.Run("whoami"), harness.OwnerEmail)
	require.NoError(t, os.WriteFile(path, bytes.ReplaceAll(content, []byte(`,"`), []byte(",\r\n  \"")), 0o600))
	require.Contains(t, s.Run("whoami"), harness.OwnerEmail, "an editor may have indented it")
	s.Fails("mcp", "never the saved login")
	s.Run("logout")
	s.Fails("whoami", "not signed in")
	w.As(gjson.GetBytes(content, "token").Str).Get("/v1/auth/me").Is(401)
}
