// Package harness tests Keyvend from outside, over sockets, with only Bankr
// and the TEE simulated.
//
// A [World] is one installation and its Bankr. Its servers are either processes or
// the same server run inside the test, whose clock the test can move. An [Actor]
// calls a server with one credential and gets an [Answer]:
//
//	func TestMain(m *testing.M) { harness.Main(m) }
//
//	func TestARevokedKeyDies(t *testing.T) {
//		harness.OnBoth(t, func(t *testing.T, w *harness.World) {
//			g := w.Owner.LeasingAgent("")
//			lease := g.Lease(`{"ttl_seconds":60}`)
//			g.Delete(g.KeyPath(lease)).Is(204)
//			w.AwaitDead(lease)
//		})
//	}
//
// Every answer is checked against the OpenAPI document, and every test ends with
// a search for secrets in the logs, the database and the answers to agents.
package harness

import (
	"flag"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/cli"
	"github.com/keyvend/keyvend/internal/storetest"
)

// Main is the whole of a TestMain. Where a test runs keyvend as a process, the
// test binary stands in for it, which saves a link in each package.
func Main(m *testing.M) { run(m.Run) }

func run(tests func() int) {
	if filepath.Base(os.Args[0]) == programName {
		os.Exit(cli.Main())
	}
	// These tests mostly wait, so more of them than there are cores can run at once.
	// Many more would starve each other into the product's timeouts.
	setFlag("test.parallel", strconv.Itoa(min(6*runtime.GOMAXPROCS(0), 32)))
	// A test binary is short-lived, so it trades memory for less collecting.
	debug.SetGCPercent(400)
	code := storetest.Run(tests)
	for _, dir := range []string{tempDir, programDir} {
		_ = os.RemoveAll(dir)
	}
	os.Exit(code)
}

func setFlag(name, value string) {
	if err := flag.Set(name, value); err != nil {
		panic(err)
	}
}

// MainWithBuild is Main with the keyvend that `go build` makes, in the long run
// and in benchmarks. It is for tests of the real binary, and for loads that the
// race detector would slow too much.
func MainWithBuild(m *testing.M) {
	run(func() int {
		if storetest.IsLong() || storetest.Benchmarking() {
			makeProgram = build
		}
		return m.Run()
	})
}

var (
	tempDir     string
	makeTempDir = sync.OnceValue(func() (err error) {
		tempDir, err = os.MkdirTemp("", "keyvend-test-")
		return err
	})
)

// TempDir is a folder that lasts until the package's last test has ended.
func TempDir(t testing.TB) string {
	require.NoError(t, makeTempDir())
	return tempDir
}
