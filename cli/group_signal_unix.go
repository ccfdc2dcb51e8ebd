//go:build unix

package cli

import (
	"io"
	"os"
	"os/exec"
	"syscall"
)

// messageSignals do not ask a command to stop. SIGWINCH kills no detector, so a
// terminal's comes twice, which only has the command read the size again.
var messageSignals = []os.Signal{syscall.SIGUSR1, syscall.SIGUSR2, syscall.SIGALRM, syscall.SIGWINCH}

// groupSignalDetector tells a signal for the whole process group, such as a terminal's
// Ctrl-C, from one for this process alone. Go does not say who sent a signal,
// so an idle cat stands in the group: only the first kind kills it.
//
// Giving the command a group of its own would take Ctrl-Z and the terminal
// away from the rest of a pipeline.
type groupSignalDetector struct {
	cat    *exec.Cmd
	in     io.WriteCloser
	out    io.Reader
	killed map[os.Signal]bool
}

func newGroupSignalDetector() *groupSignalDetector {
	d := &groupSignalDetector{killed: map[os.Signal]bool{}}
	d.start()
	return d
}

// start may fail, as where there is no shell. Every signal is then passed on.
func (d *groupSignalDetector) start() {
	cat := exec.Command("/bin/sh", "-c", "ulimit -c 0; exec cat")
	cat.Env = []string{"PATH=/usr/bin:/bin:" + os.Getenv("PATH")}
	in, inErr := cat.StdinPipe()
	out, outErr := cat.StdoutPipe()
	if inErr == nil && outErr == nil && cat.Start() == nil {
		d.cat, d.in, d.out = cat, in, out
		d.answers() // by then the shell has made way for cat
	}
}

// answers needs no timer: a process with a fatal signal pending never echoes.
func (d *groupSignalDetector) answers() bool {
	// In case the job was stopped and only this process was woken.
	_ = d.cat.Process.Signal(syscall.SIGCONT)
	_, _ = d.in.Write([]byte{'\n'})
	_, err := d.out.Read(make([]byte, 1))
	return err == nil
}

// reached reports whether child got the signal that this process just did.
func (d *groupSignalDetector) reached(child *os.Process, received os.Signal) bool {
	if d.cat != nil && !d.answers() {
		d.stop()
		d.start()
	}
	shared := d.killed[received]
	delete(d.killed, received)
	own, _ := syscall.Getpgid(0)
	group, err := syscall.Getpgid(child.Pid)
	return shared && err == nil && group == own
}

func (d *groupSignalDetector) stop() {
	if d.cat == nil {
		return
	}
	_ = d.in.Close()
	_ = d.cat.Process.Signal(syscall.SIGCONT)
	_ = d.cat.Wait()
	if d.cat.ProcessState != nil {
		if status, ok := d.cat.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
			d.killed[status.Signal()] = true
		}
	}
	d.cat = nil
}
