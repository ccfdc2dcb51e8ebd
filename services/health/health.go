// Package health says whether a server can do its work: whether it knows the
// schema, has room on its disk, and gets its sweeps and jobs done. It owns job_failures.
package health

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/store"
)

// Kind is what sort of Trouble it is.
type Kind string

const (
	DiskFull       Kind = "disk_full"
	DiskLow        Kind = "disk_low"
	SweepStalled   Kind = "sweep_stalled"
	WebhookFailing Kind = "webhook_failing"
	JobFailing     Kind = "job_failing"
)

// Trouble is something that the operator has to mend.
type Trouble struct {
	Kind Kind
	// Message is a whole sentence or two.
	Message string
	// Fresh is set while it may yet pass by itself.
	Fresh bool
	// These two are set for a job that has failed.
	Job      string
	FailedAt *time.Time
}

// Monitor watches one server.
type Monitor struct {
	core         *core.Core
	db           *store.DB
	installation *installation.Installation
	superseded   atomic.Bool
	diskWas      Kind
	sweeps       sweeps
	failedJobs   *prometheus.CounterVec
}

// New makes the service, and registers its metrics.
func New(c *core.Core, db *store.DB, i *installation.Installation, metrics prometheus.Registerer) *Monitor {
	m := &Monitor{core: c, db: db, installation: i}
	m.failedJobs = prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "keyvend_job_failures_total", Help: "Tries at a job that ended in an error or a panic.",
	}, []string{"kind"})
	metrics.MustRegister(m.failedJobs, &m.sweeps, diskGauge{db})
	return m
}

var errSuperseded = fault.New(fault.Unavailable, "a newer Keyvend has migrated the database, so this server could miss a pause or a budget and serves nothing; upgrade it")

// CheckSchema looks for a newer Keyvend's migration.
func (m *Monitor) CheckSchema(ctx context.Context) error {
	superseded, err := m.db.Superseded(ctx)
	if err != nil {
		return err
	}
	was := m.superseded.Swap(superseded)
	if superseded && !was {
		m.core.Log.ErrorContext(ctx, "a newer Keyvend has migrated the database; this server answers 503 until it is upgraded")
	}
	return nil
}

// Serves fails once the schema is newer than this binary. It reads only memory.
func (m *Monitor) Serves() error {
	if m.superseded.Load() {
		return errSuperseded
	}
	return nil
}

// Ready fails while this server should be sent no ordinary work.
func (m *Monitor) Ready(ctx context.Context) error {
	if err := m.Serves(); err != nil {
		return err
	}
	if m.disk().Kind == DiskFull {
		return ErrDiskFull
	}
	err := m.installation.Ready(ctx)
	if err != nil && !fault.Is(err, fault.Unavailable) {
		return fault.New(fault.Unavailable, "the database does not answer; check that it is running")
	}
	return err
}

// Troubles has the gravest first. The sweeps and the disk are this server's; jobs are all workers'.
func (m *Monitor) Troubles(ctx context.Context) (found []Trouble, err error) {
	disk := m.disk()
	if disk.Kind != "" {
		found = append(found, disk)
	}
	// On a full disk, that would only say the same again.
	if stalled := m.sweeps.stalled(); stalled.Kind != "" && disk.Kind != DiskFull {
		found = append(found, stalled)
	}
	jobs, err := m.failingJobs(ctx)
	return append(found, jobs...), err
}

// Healthy reports that the server is ready, and has no trouble that has lasted.
func (m *Monitor) Healthy(ctx context.Context) bool {
	if m.Ready(ctx) != nil {
		return false
	}
	troubles, err := m.Troubles(ctx)
	return err == nil && !slices.ContainsFunc(troubles, func(t Trouble) bool { return !t.Fresh })
}
