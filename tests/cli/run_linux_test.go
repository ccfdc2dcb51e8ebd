package cli_test

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/keyvend/keyvend/internal/harness"
)

func openTerminal(t *testing.T) (keyboard, terminal *os.File) {
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	require.NoError(t, err)
	require.NoError(t, unix.IoctlSetPointerInt(int(keyboard.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(int(keyboard.Fd()), unix.TIOCGPTN)
	require.NoError(t, err)
	terminal, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	require.NoError(t, err)
	t.Cleanup(func() { _, _ = keyboard.Close(), terminal.Close() })
	return keyboard, terminal
}

func TestEachSignalReachesTheCommandOnceInATerminal(t *testing.T) {
	w := harness.OnSQLite(t)
	keyboard, terminal := openTerminal(t)
	var printed harness.Transcript
	cmd := w.Command(w.Terminal(w.Owner.LeasingAgent("").Key).Env, "run", "sh", "-c",
		`trap "echo INT" INT; trap "echo TERM" TERM; trap "exit 0" HUP; read line; echo $line; while :; do sleep 0.02; done`)
	cmd.Stdin, cmd.Stdout, cmd.SysProcAttr = terminal, &printed, &syscall.SysProcAttr{Setsid: true, Setctty: true}
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Process.Kill() })
	press := func(keys string) {
		_, err := keyboard.WriteString(keys)
		require.NoError(t, err)
	}
	send := func(signal syscall.Signal) { require.NoError(t, cmd.Process.Signal(signal)) }
	want := ""
	expect := func(line string) {
		want += line + "\n"
		harness.Eventually(t, "the command prints "+line, func() bool { return strings.Count(printed.String(), "\n") >= strings.Count(want, "\n") })
		require.Equal(t, want, printed.String())
	}

	press("typed\n")
	expect("typed")
	for range 2 {
		// With run held back, a second interrupt could not merge with the first.
		send(syscall.SIGSTOP)
		press("\x03")
		expect("INT")
		send(syscall.SIGCONT)
		send(syscall.SIGTERM)
		expect("TERM")
		send(syscall.SIGINT)
		expect("INT")
	}
	send(syscall.SIGHUP)
	require.NoError(t, cmd.Wait())
	require.Equal(t, want, printed.String())
	require.Empty(t, w.Bankr.LiveKeys())
}

func TestRunPassesOnSignalsThatDoNotAskForAStop(t *testing.T) {
	w := harness.OnSQLite(t)
	var printed harness.Transcript
	cmd := w.Command(w.Terminal(w.Owner.LeasingAgent("").Key).Env, "run", "sh", "-c",
		`for s in USR1 USR2 ALRM WINCH; do trap "echo $s" $s; done; trap "exit 0" TERM; echo ready; while :; do sleep 0.02; done`)
	cmd.Stdout = &printed
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Process.Signal(syscall.SIGTERM) })
	for lines, signal := range []syscall.Signal{syscall.SIGUSR1, syscall.SIGUSR2, syscall.SIGALRM, syscall.SIGWINCH, syscall.SIGTERM} {
		harness.Eventually(t, "the command has answered", func() bool { return strings.Count(printed.String(), "\n") > lines })
		require.NoError(t, cmd.Process.Signal(signal))
	}
	require.NoError(t, cmd.Wait())
	require.Equal(t, "ready\nUSR1\nUSR2\nALRM\nWINCH\n", printed.String())
}
