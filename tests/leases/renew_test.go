package leases_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestRenewalMovesTheEndButNeverRevivesALease(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.LeasingAgent(`"max_lease_ttl_seconds":600`)
		lease, twin := g.Lease(`{"ttl_seconds":60}`), g.Lease(`{"ttl_seconds":60}`)
		g.Post(g.KeyPath(lease)+"/renew", `{"ttl_seconds":300}`).Is(200, lease)
		w.Pass(2 * time.Minute)
		w.AwaitDead(twin)
		w.Sweep()
		require.True(t, w.KeyOf(lease).Active)
		g.Post(g.KeyPath(twin)+"/renew", "").Is(409, "not active")

		g.Post(g.KeyPath(lease)+"/renew", `{"ttl_seconds":500}`).Is(400, "renewals included")
		g.Post(g.KeyPath(lease)+"/renew", "").Is(200)
		require.Equal(t, 10*time.Minute, g.Life(lease))
		persons := w.Owner.Post(g.LeasePath(), "").Is(201).Text("lease_id")
		g.Post(g.KeyPath(persons)+"/renew", "").Is(403, "a person took")
		g.Post(g.Path+"/bankr-keys/revoke-all", "").Is(200, `{"revoked":2}`)

		for range 10 {
			lease := g.Lease(`{"ttl_seconds":30}`)
			renewed := harness.AtOnce(2, func(i int) bool {
				if i == 0 {
					return g.Post(g.KeyPath(lease)+"/renew", `{"ttl_seconds":300}`).Status == 200
				}
				time.Sleep(time.Millisecond) // so that either side may win; both outcomes are right
				w.Pass(30 * time.Second)
				w.Sweep()
				return true
			})[0]
			if renewed {
				require.Equal(t, []any{"active", true}, []any{g.Field(lease, "status"), w.KeyOf(lease).Active})
				g.Delete(g.KeyPath(lease)).Is(204)
			}
			w.AwaitDead(lease)
		}
	})
}
