//go:build unix

package cli

import (
	"io"
	"os"
	"os/exec"
	"syscall"
)

// messageSignals do not ask a command to stop. SIGWINCH kills no witness, so a
// terminal's comes twice, which only has the command read the size again.
var messageSignals = []os.Signal{syscall.SIGUSR1, syscall.SIGUSR2, syscall.SIGALRM, syscall.SIGWINCH}

// witness tells a signal for the whole process group, such as a terminal's
// Ctrl-C, from one for this process alone. Go does not say who sent a signal,
// so an idle cat stands in the group: only the first kind kills it.
//
// Giving the command a group of its own would take Ctrl-Z and the terminal
// away from the rest of a pipeline.
type witness struct {
	cat    *exec.Cmd
	in     io.WriteCloser
	out    io.Reader
	killed map[os.Signal]bool
}

func newWitness() *witness {
	w := &witness{killed: map[os.Signal]bool{}}
	w.start()
	return w
}

// start may fail, as where there is no shell. Every signal is then passed on.
func (w *witness) start() {
	cat := exec.Command("/bin/sh", "-c", "ulimit -c 0; exec cat")
	cat.Env = []string{"PATH=/usr/bin:/bin:" + os.Getenv("PATH")}
	in, inErr := cat.StdinPipe()
	out, outErr := cat.StdoutPipe()
	if inErr == nil && outErr == nil && cat.Start() == nil {
		w.cat, w.in, w.out = cat, in, out
		w.answers() // by then the shell has made way for cat
	}
}

// answers needs no timer: a process with a fatal signal pending never echoes.
func (w *witness) answers() bool {
	// In case the job was stopped and only this process was woken.
	_ = w.cat.Process.Signal(syscall.SIGCONT)
	_, _ = w.in.Write([]byte{'\n'})
	_, err := w.out.Read(make([]byte, 1))
	return err == nil
}

// reached reports whether child got the signal that this process just did.
func (w *witness) reached(child *os.Process, received os.Signal) bool {
	if w.cat != nil && !w.answers() {
		w.stop()
		w.start()
	}
	shared := w.killed[received]
	delete(w.killed, received)
	own, _ := syscall.Getpgid(0)
	group, err := syscall.Getpgid(child.Pid)
	return shared && err == nil && group == own
}

func (w *witness) stop() {
	if w.cat == nil {
		return
	}
	_ = w.in.Close()
	_ = w.cat.Process.Signal(syscall.SIGCONT)
	if _ = w.cat.Wait(); w.cat.ProcessState != nil {
		if status, ok := w.cat.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
			w.killed[status.Signal()] = true
		}
	}
	w.cat = nil
}
