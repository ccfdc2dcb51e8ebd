package leases_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestALeaseTakesItsDefaultsAndStaysWithinItsLimits(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.LeasingAgent("")
		require.Equal(t, 15*time.Minute, g.Life(g.Lease("")))
		persons := w.Owner.Post(g.LeasePath(), `{"wallet_id":"wlt_any","permissions":{"read_only":false}}`).Is(201)
		key := w.KeyOf(persons.Text("lease_id"))
		require.Equal(t, time.Hour, g.Life(persons.Text("lease_id")))
		require.Equal(t, []any{key.Secret, "wlt_any", false, true}, []any{persons.Text("api_key"), key.WalletID, key.Permissions["readOnly"], key.Permissions["llmGatewayEnabled"]})
		g.Get(g.Path+"/bankr-keys").Is(200, `"read_only":false`, key.ID)

		g.TryLease(`{"wallet_id":"wlt_any"}`).Is(403, "own wallet")
		g.Update(`"max_lease_ttl_seconds":120`)
		require.Equal(t, 2*time.Minute, g.Life(persons.Text("lease_id")), "a lower limit shortens a standing lease")
		g.Update(`"bankr_wallet_id":"wlt_own"`)
		// That has ended the writable one.
		g.Lease("")
		g.TryLease(`{"wallet_id":"`+sandbox.WalletID+`"}`).Is(403, "own wallet")
		g.TryLease(`{"ttl_seconds":121}`).Is(400, "max_lease_ttl_seconds")
		lease := g.Lease("")
		require.Equal(t, []any{2 * time.Minute, "wlt_own"}, []any{g.Life(lease), w.KeyOf(lease).WalletID})

		g.Lease("")
		g.Lease("")
		g.TryLease("").Is(400, "already holds 5 leases")
		g.Delete(g.KeyPath(lease)).Is(204)
		newest := g.Lease("")
		require.Equal(t, newest, g.Get(g.Path+"/bankr-keys").Text("leases.0.id"))
		require.Equal(t, []int{5, 7}, []int{g.Get(g.Path + "/bankr-keys").Number("leases.#"), g.Leases().Number("leases.#")})
	})
}

func TestBankrsRefusalsKeepTheirCauseAndCostNoSlot(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.LeasingAgent("")
		for bankr, ours := range map[int]int{401: 502, 402: 502, 403: 502, 404: 502, 429: 429, 500: 502, 503: 502} {
			w.Fail(sandbox.Create, sandbox.Fault{Status: bankr, RetryAfter: "7"})
			if got := g.TryLease("").Is(ours, fmt.Sprint(bankr)); ours == 429 {
				require.Equal(t, "7", got.Header.Get("Retry-After"))
			}
			w.Pass(7 * time.Second)
		}
		w.Bankr.SetFaults(nil)
		for range 20 {
			w.Bankr.AddKey(sandbox.WalletID, "someone else's")
		}
		g.TryLease("").Is(409, "full", "a wallet of its own")
		g.Update(`"bankr_wallet_id":"wlt_own"`)
		for range 5 {
			g.Lease("")
		}
	})
}

func TestARepeatedIdempotencyKeyMakesNothingAtBankr(t *testing.T) {
	harness.AlwaysOnBoth(t, func(t *testing.T, w *harness.World) {
		g, owner := w.Owner.LeasingAgent(""), w.Owner.With("Idempotency-Key", "one")
		w.Fail(sandbox.Create, sandbox.Fault{Status: 403})
		owner.Post(g.LeasePath(), "").Is(502)
		w.Fail(sandbox.Create, sandbox.Fault{Delay: 100 * time.Millisecond})

		var ids []string
		var shown []bool
		for _, got := range harness.AtOnce(8, func(int) harness.Answer { return owner.Post(g.LeasePath(), "") }) {
			ids, shown = append(ids, got.Is(201).Text("lease_id")), append(shown, got.Text("api_key") != "")
		}
		require.Len(t, harness.Tally(ids), 1)
		require.Equal(t, map[bool]int{true: 1, false: 7}, harness.Tally(shown))
		require.Len(t, w.Bankr.Keys(), 1)
		owner.Post(g.LeasePath(), `{"ttl_seconds":5}`).Is(409, "different request")
		require.NotEqual(t, ids[0], g.With("Idempotency-Key", "one").Post(g.LeasePath(), "").Is(201).Text("lease_id"), "each caller has its own keys")
	})
}

func TestFiftyRequestsThroughTwoServersMakeFiveKeys(t *testing.T) {
	harness.AloneOnBoth(t, func(t *testing.T, w *harness.World) {
		g, servers := w.Owner.LeasingAgent(""), []*harness.Instance{w.Server, w.Start()}
		w.Fail(sandbox.Create, sandbox.Fault{Delay: 50 * time.Millisecond})
		statuses := harness.AtOnce(50, func(i int) int { return g.At(servers[i%2]).Post(g.LeasePath(), "").Status })
		require.Equal(t, map[int]int{201: 5, 400: 45}, harness.Tally(statuses))
		require.Len(t, w.Bankr.Keys(), 5)
	})
}

func TestAKeyMadeWhileAccessEndsIsRevokedUnused(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		for name, end := range map[string]func(g *harness.Agent){
			"deactivated": func(g *harness.Agent) { g.Update(`"is_active":false`) },
			"deactivated and back": func(g *harness.Agent) {
				g.Update(`"is_active":false`)
				g.Update(`"is_active":true`)
			},
			"deleted":        func(g *harness.Agent) { w.Owner.Delete(g.Path).Is(204) },
			"policy removed": func(g *harness.Agent) { w.Owner.Delete(g.Policy).Is(204) },
		} {
			g, made := w.Owner.LeasingAgent(""), w.NewGate()
			w.Fail(sandbox.Create, sandbox.Fault{Done: made.Hold})
			asked := make(chan harness.Answer)
			go func() { asked <- g.TryLease("") }()
			harness.Receive(t, "Bankr has made the key", made.Reached)
			end(g)
			made.Open()
			(<-asked).Is(403, "destroyed unused")
			require.Equal(t, 401, w.As(g.Key).Chat().Status, name)
			harness.Eventually(t, "the key is dead", w.NoKeyLives)
		}
		require.Zero(t, w.Owner.Events("bankr_key.leased", "").Number("count"))
	})
}

func TestFiftyFirstCallsLeaseOneKeyAndRevokeAllStopsIt(t *testing.T) {
	harness.AloneOnBoth(t, func(t *testing.T, w *harness.World) {
		g, servers := w.Owner.NewAgent(`"auto_lease":true`), []*harness.Instance{w.Server, w.Start("shroud")}
		g.Chat().Is(401, "no policy allows")
		g.Allow("")
		w.Fail(sandbox.Create, sandbox.Fault{Delay: 200 * time.Millisecond})
		require.Equal(t, map[int]int{200: 50}, harness.Tally(harness.AtOnce(50, func(i int) int { return g.At(servers[i%2]).Chat().Status })))
		require.Len(t, w.Bankr.Keys(), 1)

		w.Pass(15 * time.Minute)
		g.Chat().Is(200)
		require.Len(t, w.Bankr.Keys(), 2)
		w.Owner.Post("/v1/org/bankr-keys/revoke-all", "").Is(200)
		g.Chat().Is(401)
		w.Owner.Get(g.Path).Is(200, `"auto_lease":false`)
		require.Len(t, w.Bankr.Keys(), 2)
	})
}
