package leases_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestAnExpiredLeaseIsRefusedAtOnceAndItsKeyDies(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind)
		w.Use(w.Start("api", "shroud"))
		g := w.Owner.LeasingAgent("")
		lease := g.Lease(`{"ttl_seconds":60}`)
		g.Chat().Is(200)
		w.Pass(time.Minute)
		g.Chat().Is(401)
		require.True(t, w.KeyOf(lease).Active, "no worker has run, so the proxy refused by itself")
		w.Pass(61 * time.Second)
		require.Equal(t, "degraded", w.Health())

		w.Server.Stop()
		w.Started().AwaitDead(lease)
		harness.Eventually(t, "health is back", func() bool { return w.Health() == "healthy" })
	})
}

func TestALeaseEndsWithTheAccessThatItRestsOn(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		ended := func(g *harness.Agent, lease, reason string) {
			t.Helper()
			w.AwaitDead(lease)
			require.Equal(t, reason, g.Field(lease, "end_reason"))
		}
		g, member := w.Owner.LeasingAgent(""), w.NewPerson("member")
		first, persons := g.Policy, member.Post(g.LeasePath(), "").Is(201).Text("lease_id")
		lease := g.Allow("").Lease("")
		w.Owner.Delete(first).Is(204)
		require.Equal(t, "active", g.Field(lease, "status"), "another policy still allows it")
		w.Owner.Put(g.Policy, `{"permissions":["read"]}`).Is(200)
		ended(g, lease, "policy_removed")
		g.TryLease("").Is(403, "no policy")

		lease = g.Allow("").Lease("")
		w.Owner.Put(g.Policy, `{"expires_at":%q}`, w.In(time.Minute)).Is(200)
		later := g.Lease(`{"ttl_seconds":3000}`)
		w.Pass(time.Minute)
		ended(g, lease, "policy_expired")
		ended(g, later, "policy_expired")

		require.True(t, w.KeyOf(persons).Active, "a person's lease rests on no policy")
		w.Owner.Delete("/v1/org/members/" + member.ID).Is(204)
		ended(g, persons, "member_left")
		member.Get("/v1/auth/me").Is(401)
	})
}

func TestRevokeAllStaysInItsOrganisation(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		stranger := w.Stranger()
		stranger.Put("/v1/org/bankr-config", `{"partner_key":%q,"default_wallet_id":%q}`, sandbox.PartnerKey, sandbox.WalletID).Is(200)
		theirs := stranger.LeasingAgent("").Lease(`{"ttl_seconds":86400}`)
		ours := []string{w.Owner.LeasingAgent("").Lease(""), w.Owner.LeasingAgent("").Lease("")}
		w.Owner.Post("/v1/org/bankr-keys/revoke-all", "").Is(200, `{"revoked":2}`)
		w.AwaitDead(ours[0])
		w.AwaitDead(ours[1])
		w.ReconcileTwice()
		require.True(t, w.KeyOf(theirs).Active, "a shared wallet is reconciled against every organisation's leases")
	})
}
