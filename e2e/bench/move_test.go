package bench

import (
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/store"
)

func BenchmarkMove(b *testing.B) {
	const events = 1_000_000
	w := newWorld(b, storetest.SQLite, *binary)
	lease := w.Spawned().Owner.LeasingAgent("").Lease("")
	w.Server.Stop()
	w.WithDatabase(func(db *store.DB) {
		harness.Multiply(b, db, "audit_events", "resource_id = '"+lease+"'", 0, events, map[string]string{"id": "id(n)", "agent_id": "text(n / 100)", "resource_id": "text(n / 20)"})
	})
	file, err := os.Stat(w.SQLitePath())
	require.NoError(b, err)
	target, err := storetest.Private(b, true).NewDatabase(b.Context())
	require.NoError(b, err)

	var said harness.Transcript
	move, start := w.Command(w.Env, "admin", "move", "--to", target), time.Now()
	move.Stdout, move.Stderr = &said, &said
	require.NoError(b, move.Start())
	// Read while it runs: the peak that Linux gives at its exit includes this process's own.
	peak := 0.0
	for ; ; time.Sleep(50 * time.Millisecond) {
		megabytes, running := residentOf(move.Process.Pid, "VmHWM")
		if !running {
			break
		}
		peak = megabytes
	}
	require.NoError(b, move.Wait(), said.String())
	require.Regexp(b, `audit_events: 1000\d{3} rows copied and compared`, said.String())
	report(b, "a million audit events, in a file of %d MB: %s, with at most %.0f MB of memory", file.Size()/1e6, time.Since(start).Round(time.Second), peak)
}
