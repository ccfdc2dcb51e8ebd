package harness

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/storetest"
)

// Command prepares the binary with exactly these variables, and no others that
// it reads.
func (w *World) Command(env Env, args ...string) *exec.Cmd {
	cmd := exec.Command(w.program(), args...)
	// The race detector would otherwise wait a second at every exit.
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "TMPDIR=" + os.TempDir(), "GORACE=atexit_sleep_ms=0 " + os.Getenv("GORACE")}
	cmd.Dir = w.T.TempDir()
	for name, value := range env {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	return cmd
}

// Outcome is what a command did.
type Outcome struct {
	Out, Err string
	Code     int
}

// Execute runs keyvend to its end.
func (w *World) Execute(env Env, stdin string, args ...string) Outcome {
	var out, errOut strings.Builder
	cmd := w.Command(env, args...)
	cmd.Stdin = strings.NewReader(stdin)
	cmd.Stdout = &out
	cmd.Stderr = &errOut
	_ = cmd.Run()
	return Outcome{out.String(), errOut.String(), cmd.ProcessState.ExitCode()}
}

// Succeed returns the output of a command that must work.
func (w *World) Succeed(env Env, stdin string, args ...string) string {
	w.T.Helper()
	result := w.Execute(env, stdin, args...)
	require.Zero(w.T, result.Code, "keyvend %s: %s%s", strings.Join(args, " "), result.Out, result.Err)
	return result.Out
}

// Refuse runs a command that must fail and say why.
func (w *World) Refuse(env Env, why string, args ...string) {
	w.T.Helper()
	result := w.Execute(env, "", args...)
	require.NotZero(w.T, result.Code, "keyvend %s", strings.Join(args, " "))
	require.Contains(w.T, result.Err, why)
}

// NeedCurl skips the test if curl is missing.
func NeedCurl(t testing.TB) {
	if _, err := exec.LookPath("curl"); err != nil {
		storetest.Missing(t, "curl")
	}
}

// Shell runs a script that must succeed, and may use curl.
func Shell(t testing.TB, script string) string {
	NeedCurl(t)
	out, err := exec.Command("sh", "-ec", script).CombinedOutput()
	require.NoError(t, err, "%s", out)
	return string(out)
}

// Terminal is a shell with a server and a credential in its environment.
type Terminal struct {
	World *World
	Env   Env
}

// Run returns the output of a command line that must succeed.
func (s Terminal) Run(line string) string {
	s.World.T.Helper()
	return s.World.Succeed(s.Env, "", strings.Fields(line)...)
}

// JSON runs a command line with --json, and reads a gjson path.
func (s Terminal) JSON(line, path string) string {
	s.World.T.Helper()
	out := s.Run(line + " --json")
	require.True(s.World.T, gjson.Valid(out), out)
	return gjson.Get(out, path).String()
}

// Fails runs a command line that must fail and say why.
func (s Terminal) Fails(line, why string) {
	s.World.T.Helper()
	s.World.Refuse(s.Env, why, strings.Fields(line)...)
}

// Terminal returns a terminal at the default server, with a home of its own.
func (w *World) Terminal(token string) Terminal {
	home := w.T.TempDir()
	return Terminal{w, Env{"KEYVEND_URL": w.Server.URL + "/", "KEYVEND_TOKEN": token + "\n", "HOME": home, "XDG_CONFIG_HOME": home}}
}
