package chaos

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/store"
)

// smallDisk is a real file system that a test can fill.
type smallDisk struct {
	t   *testing.T
	dir string
}

// onASmallDisk moves a world's data directory to one.
func onASmallDisk(t *testing.T) (*harness.World, smallDisk) {
	t.Parallel()
	disk := smallDisk{t, t.TempDir()}
	if said, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", disk.dir).CombinedOutput(); err != nil {
		t.Skipf("only root on Linux can mount a small disk: %s", said)
	}
	t.Cleanup(func() { require.NoError(t, exec.Command("umount", "--lazy", disk.dir).Run()) })
	w := harness.New(t, storetest.SQLite)
	require.NoError(t, exec.Command("cp", "-a", w.Env["KEYVEND_DATA_DIR"], filepath.Join(disk.dir, "data")).Run())
	return w.Set("KEYVEND_DATA_DIR", filepath.Join(disk.dir, "data")).Started(), disk
}

// fill takes all the space that is free, as a growing log would.
func (d smallDisk) fill() {
	file, err := os.OpenFile(filepath.Join(d.dir, "filler"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	require.NoError(d.t, err)
	defer file.Close()
	for err == nil {
		_, err = file.Write(make([]byte, 1<<20))
	}
}

func (d smallDisk) free(bytes int64) {
	filler := filepath.Join(d.dir, "filler")
	info, err := os.Stat(filler)
	require.NoError(d.t, err)
	require.NoError(d.t, os.Truncate(filler, max(info.Size()-bytes, 0)))
}

func TestOnAFullDiskStoppingIsTheLastThingToFail(t *testing.T) {
	w, disk := onASmallDisk(t)
	g, other := w.Owner.LeasingAgent(""), w.AgentWithLease("")
	revoked, expiring, paused := g.Lease(""), g.Lease(`{"ttl_seconds":60}`), g.Lease("")
	disk.fill()
	w.AwaitAttention("disk_full")
	harness.Eventually(t, "the server has noticed", func() bool { return strings.Contains(w.Logs.String(), "only changes that stop agents") })
	w.As("").Get("/readyz").Is(503, "disk is full")
	require.Equal(t, "degraded", w.Health())
	require.Contains(t, w.Execute(w.Env, "", "doctor").Out, "disk is full")

	for _, stop := range []func(){
		func() { w.Browse(harness.OwnerEmail).Get("/").Is(200, "disk is full") },
		func() { w.SignIn(harness.OwnerEmail, harness.Password).Delete(g.KeyPath(revoked)).Is(204) },
		func() { w.Pass(time.Minute); g.AwaitStatus(expiring, "revoked") },
		func() { other.Update(`"is_active":false`) },
		func() { w.Owner.Post("/v1/org/pause", "").Is(200); g.AwaitStatus(paused, "revoked") },
	} {
		stop()
		w.Owner.Post("/v1/agents", `{"name":"takes the reserve"}`).Is(503, "disk is full")
		disk.fill()
	}
	g.Chat().Is(403, "paused")
	harness.Eventually(t, "every key is dead", w.NoKeyLives)

	disk.free(1 << 30)
	harness.Eventually(t, "all is well again", func() bool { return w.Health() == "healthy" })
	w.Owner.Post("/v1/org/resume", "").Is(200)
	g.Lease("")
}

func TestAServerStartsOnAFullDiskFarEnoughToRevoke(t *testing.T) {
	storetest.Long(t, "it fills a disk, and restarts a server")
	w, disk := onASmallDisk(t)
	g := w.Owner.LeasingAgent("")
	for _, lease := range []string{g.Lease(`{"ttl_seconds":60}`), g.Lease(`{"ttl_seconds":120}`), g.Lease(`{"ttl_seconds":180}`)} {
		w.Server.Stop()
		disk.fill()
		w.Pass(time.Minute)
		w.Server = w.Start()
		w.AwaitDead(lease)
		g.AwaitStatus(lease, "revoked")
	}
}

func reserveOf(w *harness.World) int64 {
	info, err := os.Stat(store.ReservePath(w.SQLitePath()))
	require.NoError(w.T, err)
	return info.Size()
}

func TestNeitherAnAgentNorRestartsUseUpTheReserve(t *testing.T) {
	w, disk := onASmallDisk(t)
	g := w.Owner.LeasingAgent("")
	w.Server.Stop()
	disk.fill()
	w.Server = w.Start("api")
	before := reserveOf(w)

	g.Post(g.Path+"/bankr-keys/revoke-all", "").Is(503, "disk is full")
	g.Delete("/v1/auth/token").Is(503, "disk is full")
	for range 5 {
		w.Server.Stop()
		disk.fill()
		w.Server = w.Start("api")
	}
	require.Equal(t, before, reserveOf(w))
}

func TestLittleOfTheReserveIsLeftForWhateverFillsTheDisk(t *testing.T) {
	w, disk := onASmallDisk(t)
	harness.Eventually(t, "there is a reserve", func() bool { return reserveOf(w) > 1<<20 })
	w.Server.Stop()
	disk.fill()
	before := reserveOf(w)
	w.Use(w.Start("api")).SignIn(harness.OwnerEmail, harness.Password)
	given := before - reserveOf(w)
	require.Positive(t, given)
	require.Less(t, given, int64(200<<10), "the log and its index need about 50 KB")

	w.Server.Stop()
	log, err := os.Stat(w.SQLitePath() + "-wal")
	require.NoError(t, err)
	require.Positive(t, log.Size(), "a stop keeps the space that the log has taken")
}

func TestWithItsReserveGoneAServerSaysSoAndStillStartsAndRevokes(t *testing.T) {
	storetest.Long(t, "it fills a disk, and restarts a server")
	w, disk := onASmallDisk(t)
	lease := w.Owner.LeasingAgent("").Lease(`{"ttl_seconds":60}`)
	disk.fill()
	w.Server.Stop()
	require.NoError(t, os.Truncate(store.ReservePath(w.SQLitePath()), 0))
	disk.fill()
	w.Pass(2 * time.Minute)
	w.Server = w.Start()
	w.AwaitDead(lease)
	w.AwaitAttention("disk_full").Is(200, "reserve is used up")
}

func TestLittleSpaceIsAWarning(t *testing.T) {
	w, disk := onASmallDisk(t)
	harness.Eventually(t, "the reserve is as large as it gets", func() bool { return reserveOf(w) > 5<<20 })
	disk.fill()
	disk.free(2 << 20)
	w.AwaitAttention("disk_low").Is(200, "MB free")
	require.Equal(t, "degraded", w.Health())
	w.As("").Get("/readyz").Is(200)
	require.Contains(t, w.Succeed(w.Env, "", "doctor"), "MB free")
}
