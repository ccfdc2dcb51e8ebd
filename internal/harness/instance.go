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

// Instance is something that listens: a server, a Shroud node or the sandbox.
type Instance struct {
	URL    string
	Output Transcript
	Stop   func()
	// Only the binary has a process to kill, and only the other its services.
	Process        *os.Process
	Kill           func()
	running        *inProcess
	hasAPI, isNode bool
	startedAt      time.Time
}

// ServerEnv is a copy of Env with which a server listens on a free port.
func (w *World) ServerEnv() Env {
	env := Env{"KEYVEND_ADDR": "127.0.0.1:0"}
	maps.Copy(env, w.Env)
	return env
}

// Listening finds the address in the log of `keyvend serve`.
var Listening = regexp.MustCompile(`"msg":"listening","url":"([^"]+)"`)

// Spawn runs `keyvend serve`.
func (w *World) Spawn(args ...string) *Instance {
	return w.Launch(w.Command(w.ServerEnv(), append([]string{"serve"}, args...)...), Listening)
}

// Launch waits for a process to print its address.
func (w *World) Launch(cmd *exec.Cmd, address *regexp.Regexp) *Instance {
	instance := &Instance{}
	cmd.Stdout = &instance.Output
	cmd.Stderr = io.MultiWriter(&instance.Output, &w.Logs)
	require.NoError(w.T, cmd.Start())
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	var once sync.Once
	instance.Process = cmd.Process
	instance.Kill = func() {
		once.Do(func() {
			_ = cmd.Process.Kill()
			<-exited //nolint:errcheck // it was killed
		})
	}
	instance.Stop = func() {
		w.standIns.stop(instance)
		once.Do(func() {
			w.Client.CloseIdleConnections()
			_ = cmd.Process.Signal(syscall.SIGTERM)
			assert.NoError(w.T, <-exited, "it should stop gracefully")
		})
	}
	w.T.Cleanup(instance.Stop)
	Eventually(w.T, "the server listens", func() bool { return address.MatchString(instance.Output.String()) || len(exited) > 0 })
	found := address.FindStringSubmatch(instance.Output.String())
	require.NotNil(w.T, found, instance.Output.String())
	instance.URL = found[1]
	return instance
}
