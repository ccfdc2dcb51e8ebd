package harness

import (
	"io"
	"maps"
	"os"
	"os/exec"
	"regexp"
	"sync"
	"syscall"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Node is one running server.
type Node struct {
	URL    string
	Output Transcript
	Stop   func()
	// Only the binary has a process to kill, and only the other its services.
	Process          *os.Process
	Kill             func()
	server           *inProcess
	hasAPI, isShroud bool
	startedAt        time.Time
}

// NodeEnv is a copy of Env with which a node listens on a free port.
func (w *World) NodeEnv() Env {
	env := Env{"KEYVEND_ADDR": "127.0.0.1:0"}
	maps.Copy(env, w.Env)
	return env
}

// Listening finds the address in the log of `keyvend serve`.
var Listening = regexp.MustCompile(`"msg":"listening","url":"([^"]+)"`)

// Spawn runs `keyvend serve`.
func (w *World) Spawn(args ...string) *Node {
	return w.Launch(w.Command(w.NodeEnv(), append([]string{"serve"}, args...)...), Listening)
}

// Launch waits for a process to print its address.
func (w *World) Launch(cmd *exec.Cmd, address *regexp.Regexp) *Node {
	n := &Node{}
	cmd.Stdout, cmd.Stderr = &n.Output, io.MultiWriter(&n.Output, &w.Logs)
	require.NoError(w.T, cmd.Start())
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	var once sync.Once
	n.Process = cmd.Process
	n.Kill = func() {
		once.Do(func() {
			_ = cmd.Process.Kill()
			<-exited //nolint:errcheck // it was killed
		})
	}
	n.Stop = func() {
		w.fronts.stop(n)
		once.Do(func() {
			w.Client.CloseIdleConnections()
			_ = cmd.Process.Signal(syscall.SIGTERM)
			assert.NoError(w.T, <-exited, "it should stop gracefully")
		})
	}
	w.T.Cleanup(n.Stop)
	Eventually(w.T, "the server listens", func() bool { return address.MatchString(n.Output.String()) || len(exited) > 0 })
	found := address.FindStringSubmatch(n.Output.String())
	require.NotNil(w.T, found, n.Output.String())
	n.URL = found[1]
	return n
}
