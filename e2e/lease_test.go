package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// life is how long a lease was made to last.
func (g *agent) life(lease string) time.Duration {
	created, err := time.Parse(time.RFC3339, g.field(lease, "created_at"))
	require.NoError(g.w.t, err)
	expires, err := time.Parse(time.RFC3339, g.field(lease, "expires_at"))
	require.NoError(g.w.t, err)
	return expires.Sub(created)
}

func TestALeaseTakesItsDefaultsAndStaysWithinItsLimits(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g := w.owner.leasingAgent("")
		require.Equal(t, 15*time.Minute, g.life(g.lease("")))
		persons := w.owner.post(g.leasePath(), `{"wallet_id":"wlt_any","permissions":{"read_only":false}}`).is(201)
		key := w.keyOf(persons.text("lease_id"))
		require.Equal(t, time.Hour, g.life(persons.text("lease_id")))
		require.Equal(t, []any{key.Secret, "wlt_any", false, true}, []any{persons.text("api_key"), key.WalletID, key.Permissions["readOnly"], key.Permissions["llmGatewayEnabled"]})
		g.get(g.path+"/bankr-keys").is(200, `"read_only":false`, key.ID)

		g.tryLease(`{"wallet_id":"wlt_any"}`).is(403, "own wallet")
		g.update(`"bankr_wallet_id":"wlt_own","max_lease_ttl_seconds":120`)
		require.Equal(t, 2*time.Minute, g.life(persons.text("lease_id")), "a lower limit shortens a standing lease")
		g.tryLease(`{"wallet_id":"`+sandbox.WalletID+`"}`).is(403, "own wallet")
		g.tryLease(`{"ttl_seconds":121}`).is(400, "max_lease_ttl_seconds")
		lease := g.lease("")
		require.Equal(t, []any{2 * time.Minute, "wlt_own"}, []any{g.life(lease), w.keyOf(lease).WalletID})

		g.lease("")
		g.lease("")
		g.tryLease("").is(400, "already holds 5 leases")
		g.delete(g.keyPath(lease)).is(204)
		newest := g.lease("")
		require.Equal(t, newest, g.get(g.path+"/bankr-keys").text("leases.0.id"))
		require.Equal(t, []int{5, 6}, []int{g.get(g.path + "/bankr-keys").number("leases.#"), g.leases().number("leases.#")})
	})
}

func TestBankrsRefusalsKeepTheirCauseAndCostNoSlot(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g := w.owner.leasingAgent("")
		for bankr, ours := range map[int]int{401: 502, 402: 502, 403: 502, 404: 502, 429: 429, 500: 502, 503: 502} {
			w.fail(sandbox.Create, sandbox.Fault{Status: bankr, RetryAfter: "7"})
			if got := g.tryLease("").is(ours, fmt.Sprint(bankr)); ours == 429 {
				require.Equal(t, "7", got.header.Get("Retry-After"))
			}
		}
		w.bankr.SetFaults(nil)
		for range 20 {
			w.bankr.AddKey(sandbox.WalletID, "someone else's")
		}
		g.tryLease("").is(409, "full", "a wallet of its own")
		g.update(`"bankr_wallet_id":"wlt_own"`)
		for range 5 {
			g.lease("")
		}
	})
}

func TestRenewalMovesTheEndButNeverRevivesALease(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g := w.owner.leasingAgent(`"max_lease_ttl_seconds":600`)
		lease, twin := g.lease(`{"ttl_seconds":60}`), g.lease(`{"ttl_seconds":60}`)
		g.post(g.keyPath(lease)+"/renew", `{"ttl_seconds":300}`).is(200, lease)
		w.pass(2 * time.Minute)
		w.awaitDead(twin)
		// As the first expiry's job would, whenever it came to run.
		require.NoError(t, w.node.server.Services.Revoker.Attend(t.Context(), lease))
		require.True(t, w.keyOf(lease).Active)
		g.post(g.keyPath(twin)+"/renew", "").is(409, "not active")

		g.post(g.keyPath(lease)+"/renew", `{"ttl_seconds":500}`).is(400, "renewals included")
		g.post(g.keyPath(lease)+"/renew", "").is(200)
		require.Equal(t, 10*time.Minute, g.life(lease))
		persons := w.owner.post(g.leasePath(), "").is(201).text("lease_id")
		g.post(g.keyPath(persons)+"/renew", "").is(403, "a person took")
		g.post(g.path+"/bankr-keys/revoke-all", "").is(200, `{"revoked":2}`)

		for range 10 {
			lease := g.lease(`{"ttl_seconds":30}`)
			renewed := atOnce(2, func(i int) bool {
				if i == 0 {
					return g.post(g.keyPath(lease)+"/renew", `{"ttl_seconds":300}`).status == 200
				}
				time.Sleep(time.Millisecond)
				w.pass(30 * time.Second)
				return w.node.server.Services.Revoker.Attend(t.Context(), lease) == nil
			})[0]
			if renewed {
				require.Equal(t, []any{"active", true}, []any{g.field(lease, "status"), w.keyOf(lease).Active})
				g.delete(g.keyPath(lease)).is(204)
			}
			w.awaitDead(lease)
		}
	})
}

func TestARepeatedIdempotencyKeyMakesNothingAtBankr(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g, owner := w.owner.leasingAgent(""), w.owner.with("Idempotency-Key", "one")
		w.fail(sandbox.Create, sandbox.Fault{Status: 403})
		owner.post(g.leasePath(), "").is(502)
		w.fail(sandbox.Create, sandbox.Fault{Delay: 100 * time.Millisecond})

		var ids []string
		var shown []bool
		for _, got := range atOnce(8, func(int) answer { return owner.post(g.leasePath(), "") }) {
			ids, shown = append(ids, got.is(201).text("lease_id")), append(shown, got.text("api_key") != "")
		}
		require.Len(t, tally(ids), 1)
		require.Equal(t, map[bool]int{true: 1, false: 7}, tally(shown))
		require.Len(t, w.bankr.Keys(), 1)
		owner.post(g.leasePath(), `{"ttl_seconds":5}`).is(409, "different request")
		require.NotEqual(t, ids[0], g.with("Idempotency-Key", "one").post(g.leasePath(), "").is(201).text("lease_id"), "each caller has its own keys")
	})
}

func TestRevokeAllStaysInItsOrganisation(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		stranger := w.stranger()
		stranger.put("/v1/org/bankr-config", `{"partner_key":%q,"default_wallet_id":%q}`, sandbox.PartnerKey, sandbox.WalletID).is(200)
		theirs := stranger.leasingAgent("").lease(`{"ttl_seconds":86400}`)
		ours := []string{w.owner.leasingAgent("").lease(""), w.owner.leasingAgent("").lease("")}
		w.owner.post("/v1/org/bankr-keys/revoke-all", "").is(200, `{"revoked":2}`)
		w.awaitDead(ours[0])
		w.awaitDead(ours[1])
		w.reconcileTwice()
		require.True(t, w.keyOf(theirs).Active, "a shared wallet is reconciled against every organisation's leases")
	})
}
