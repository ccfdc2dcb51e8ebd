package e2e

import (
	"context"
	"io"
	"maps"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/server"
	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services/store/storetest"
)

// node is one running server.
type node struct {
	url    string
	output transcript
	stop   func()
	// Only the binary has a process to kill, and only the other its services.
	process *os.Process
	kill    func()
	server  *server.Server
}

func (w *world) nodeEnvironment() settings.Environment {
	env := settings.Environment{"KEYVEND_ADDR": "127.0.0.1:0"}
	maps.Copy(env, w.env)
	return env
}

// start runs a server inside the test, on the test's clock.
func (w *world) start(roles ...string) *node {
	if len(roles) == 0 {
		roles = server.AllRoles
	}
	n := &node{}
	ctx, cancel := context.WithCancel(context.Background())
	running, err := server.New(ctx, server.Options{Environment: w.nodeEnvironment(), Roles: roles, Now: w.now, Log: &w.logs, Out: &n.output})
	if err != nil {
		cancel()
		w.t.Fatal(err)
	}
	stopped := make(chan error, 1)
	go func() { stopped <- running.Run(ctx) }()
	n.url, n.server = running.URL, running
	n.stop = sync.OnceFunc(func() {
		httpClient.CloseIdleConnections()
		cancel()
		assert.NoError(w.t, <-stopped)
	})
	w.t.Cleanup(n.stop)
	return n
}

// command prepares the binary with exactly these variables, and no others that
// it reads.
func (w *world) command(env settings.Environment, args ...string) *exec.Cmd {
	cmd := exec.Command(binary(w.t), args...)
	cmd.Dir, cmd.Env = w.t.TempDir(), []string{"PATH=" + os.Getenv("PATH")}
	for name, value := range env {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	return cmd
}

var listening = regexp.MustCompile(`"msg":"listening","url":"([^"]+)"`)

// spawn runs `keyvend serve`.
func (w *world) spawn(args ...string) *node {
	return w.launch(w.command(w.nodeEnvironment(), append([]string{"serve"}, args...)...), listening)
}

// launch waits for a process to print its address.
func (w *world) launch(cmd *exec.Cmd, address *regexp.Regexp) *node {
	n := &node{}
	cmd.Stdout, cmd.Stderr = &n.output, io.MultiWriter(&n.output, &w.logs)
	require.NoError(w.t, cmd.Start())
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	var once sync.Once
	n.process = cmd.Process
	n.kill = func() {
		once.Do(func() {
			_ = cmd.Process.Kill()
			<-exited //nolint:errcheck // it was killed
		})
	}
	n.stop = func() {
		once.Do(func() {
			httpClient.CloseIdleConnections()
			_ = cmd.Process.Signal(syscall.SIGTERM)
			assert.NoError(w.t, <-exited, "it should stop gracefully")
		})
	}
	w.t.Cleanup(n.stop)
	eventually(w.t, "the server listens", func() bool { return address.MatchString(n.output.String()) || len(exited) > 0 })
	found := address.FindStringSubmatch(n.output.String())
	require.NotNil(w.t, found, n.output.String())
	n.url = found[1]
	return n
}

// outcome is what a command did.
type outcome struct {
	out, err string
	code     int
}

func (w *world) execute(env settings.Environment, stdin string, args ...string) outcome {
	var out, errOut strings.Builder
	cmd := w.command(env, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &out, &errOut
	_ = cmd.Run()
	return outcome{out.String(), errOut.String(), cmd.ProcessState.ExitCode()}
}

// succeed returns the output of a command that must work.
func (w *world) succeed(env settings.Environment, stdin string, args ...string) string {
	w.t.Helper()
	result := w.execute(env, stdin, args...)
	require.Zero(w.t, result.code, "keyvend %s: %s%s", strings.Join(args, " "), result.out, result.err)
	return result.out
}

// refuse runs a command that must fail and say why.
func (w *world) refuse(env settings.Environment, why string, args ...string) {
	w.t.Helper()
	result := w.execute(env, "", args...)
	require.NotZero(w.t, result.code, "keyvend %s", strings.Join(args, " "))
	require.Contains(w.t, result.err, why)
}

func shell(t testing.TB, script string) string {
	if _, err := exec.LookPath("curl"); err != nil {
		storetest.Missing(t, "curl")
	}
	out, err := exec.Command("sh", "-ec", script).CombinedOutput()
	require.NoError(t, err, "%s", out)
	return string(out)
}
