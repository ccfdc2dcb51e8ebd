package harness

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/handlers/shroud"
	"github.com/keyvend/keyvend/internal/server"
	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/web"
)

// inProcess is a server that runs inside the test. Only this file looks into one.
type inProcess = server.Server

// Start runs a server inside the test, on the test's clock. Without roles it has
// them all. One that lacks "worker" does no background work unless the test does
// it, with Sweep or Work.
func (w *World) Start(roles ...string) *Instance {
	if len(roles) == 0 {
		roles = server.AllRoles
	}
	instance := &Instance{hasAPI: slices.Contains(roles, "api")}
	ctx, cancel := context.WithCancel(context.Background())
	running, err := server.New(ctx, server.Options{
		Environment: settings.Environment(w.ServerEnv()), Roles: roles, Now: w.Now, HoldRound: w.HoldRound, Log: &w.Logs, Out: &instance.Output,
	})
	if err != nil {
		cancel()
		w.T.Fatal(err)
	}
	stopped := make(chan error, 1)
	go func() { stopped <- running.Run(ctx) }()
	instance.URL, instance.running = running.URL, running
	instance.Stop = sync.OnceFunc(func() {
		w.standIns.stop(instance)
		w.Client.CloseIdleConnections()
		cancel()
		assert.NoError(w.T, <-stopped)
	})
	w.T.Cleanup(instance.Stop)
	return instance
}

// Routes asks the router itself, so that no route can be forgotten.
func (w *World) Routes() (routes []string) {
	all := w.server().Services
	for _, route := range web.New(web.Config{Services: all, API: true, Shroud: shroud.New(all.Proxy, nil, nil), Log: slog.Default()}).GetRoutes(true) {
		if route.Method != http.MethodHead {
			routes = append(routes, route.Method+" "+route.Path)
		}
	}
	return routes
}

func (w *World) server() *inProcess {
	if w.Server.running == nil {
		w.T.Fatal("this needs a server that runs inside the test")
	}
	return w.Server.running
}

// Sweep has the default server end overdue leases and start the revocations that
// are due, without waiting for them.
func (w *World) Sweep() {
	_, err := w.server().Services.Revoker.Sweep(w.T.Context())
	require.NoError(w.T, err)
}

// Work does one round of revoking and reconciling, and returns when its calls to
// Bankr have ended. The default server must lack the worker role.
func (w *World) Work() {
	require.NoError(w.T, w.server().Services.Scheduler.Sync(w.T.Context()))
	require.NoError(w.T, w.server().Services.Revoker.FollowClock(w.T.Context()))
	w.Sweep()
	require.NoError(w.T, w.server().Services.Reconciler.Sweep(w.T.Context()))
	w.server().Services.Scheduler.Wait()
}

// Prune deletes the rows that have no further use, as the periodic job does.
func (w *World) Prune() {
	require.NoError(w.T, w.server().Services.Prune(w.T.Context()))
}

// CheckBills does one round of reading Bankr's figures, and revokes the shown
// keys whose budget is spent. The default server must lack the worker role.
func (w *World) CheckBills() {
	require.NoError(w.T, w.server().Services.Bills.Check(w.T.Context()))
	require.NoError(w.T, w.server().Services.Bills.RevokeSpent(w.T.Context()))
}

// AwaitWaiting returns when that many calls wait for other calls' holds at a server inside the test.
func (s *Instance) AwaitWaiting(t testing.TB, calls int) {
	t.Helper()
	Eventually(t, fmt.Sprint(calls, " calls wait"), func() bool { return s.running.Services.Ledger.Waiting() == calls })
}
