// Package e2e tests Keyvend from outside, over sockets, with only Bankr
// simulated. A node is either the built binary or the same server run inside the
// test, whose clock the test can move.
package e2e

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/store/storetest"
)

var buildDir string

func TestMain(m *testing.M) {
	var err error
	if buildDir, err = os.MkdirTemp("", "keyvend-e2e-"); err != nil {
		panic(err)
	}
	// These tests mostly wait, so more of them than there are cores can run at once.
	if err := flag.Set("test.parallel", strconv.Itoa(min(max(runtime.NumCPU(), 4), 8))); err != nil {
		panic(err)
	}
	code := storetest.Run(m)
	_ = os.RemoveAll(buildDir)
	os.Exit(code)
}

var build = sync.OnceValues(func() (string, error) {
	path := filepath.Join(buildDir, "keyvend")
	if out, err := exec.Command("go", "build", "-o", path, "..").CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, out)
	}
	return path, nil
})

func binary(t testing.TB) string {
	path, err := build()
	require.NoError(t, err)
	return path
}

// patience bounds every wait. It is no assertion about speed: the benchmarks
// measure that.
const patience = 90 * time.Second

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func receive[T any](t testing.TB, what string, signal <-chan T) T {
	t.Helper()
	select {
	case value := <-signal:
		return value
	case <-time.After(patience):
		t.Fatalf("gave up waiting until %s", what)
		panic("unreachable")
	}
}

// onBoth runs a test against a node on each database.
func onBoth(t *testing.T, test func(t *testing.T, w *world)) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) { test(t, newWorld(t, kind).started()) })
}

// onSQLite is for what does not depend on the database.
func onSQLite(t *testing.T) *world {
	t.Parallel()
	return newWorld(t, storetest.SQLite).started()
}

// atOnce runs n calls together and returns their results.
func atOnce[T any](n int, call func(i int) T) []T {
	results := make([]T, n)
	var calls sync.WaitGroup
	for i := range n {
		calls.Go(func() { results[i] = call(i) })
	}
	calls.Wait()
	return results
}

func tally[T comparable](values []T) map[T]int {
	counts := map[T]int{}
	for _, value := range values {
		counts[value]++
	}
	return counts
}

// transcript collects text from several goroutines.
type transcript struct {
	mu   sync.Mutex
	text []byte
}

func (s *transcript) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.text = append(s.text, p...)
	return len(p), nil
}

func (s *transcript) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return string(s.text)
}
