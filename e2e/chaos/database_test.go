package chaos

import (
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestAnotherServerTakesOverAndBothOutliveAPostgresRestart(t *testing.T) {
	storetest.Long(t, "it crashes a database of its own")
	t.Parallel()
	w, postgres := harness.NewPrivate(t, storetest.PostgreSQL, false)
	doomed := w.Spawned().Server
	servers := []*harness.Instance{w.Start(), w.Start()}
	g := w.Owner.LeasingAgent("")
	orphaned, kept := g.Lease(`{"ttl_seconds":60}`), g.Lease(`{"ttl_seconds":600}`)
	doomed.Kill()
	w.Server = servers[0]
	w.Pass(time.Minute)
	w.AwaitDead(orphaned)

	require.NoError(t, postgres.Restart())
	for _, n := range servers {
		harness.Eventually(t, "the server leases again", func() bool { return g.At(n).Post(g.LeasePath(), `{"ttl_seconds":60}`).Status == 201 })
	}
	require.True(t, w.KeyOf(kept).Active)
	w.Pass(10 * time.Minute)
	w.Hurry("all keys are dead", w.NoKeyLives)
}

// A limit on file size fails SQLite's writes as a full disk does, and needs no privilege.
func TestAFullDiskGivesErrorsAndLeaksNoKey(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.LeasingAgent("")
	w.Server.Stop()
	cmd := w.Command(w.ServerEnv())
	limited := exec.Command("sh", "-c", `trap '' XFSZ; ulimit -f 2000; exec "$0" serve`, cmd.Path)
	limited.Env = cmd.Env
	w.Server = w.Launch(limited, harness.Listening)

	handedOut := 0
	for got := w.Owner.Post(g.LeasePath(), ""); got.Status == 201; got = w.Owner.Post(g.LeasePath(), "") {
		handedOut++
		w.Owner.Delete(g.KeyPath(got.Text("lease_id")))
	}
	harness.Eventually(t, "the disk is full", func() bool { return strings.Contains(w.Owner.Post("/v1/agents", `{"name":"a"}`).Body, "disk is full") })
	w.Owner.Get(g.Path).Is(200)
	w.Server.Kill()

	w.Started()
	require.Equal(t, handedOut, w.Owner.Events("bankr_key.leased", "").Number("count"))
	w.Hurry("every live key has a lease", func() bool { return len(w.Bankr.LiveKeys()) == g.Creator.Get(g.Path+"/bankr-keys").Number("leases.#") })
}
