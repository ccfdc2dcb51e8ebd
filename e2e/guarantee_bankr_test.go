package e2e

import (
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestAKeyWhoseAnswerIsLostOrGarbledIsFoundAndRevoked(t *testing.T) {
	withAndWithoutNames(t, func(t *testing.T, w *world, namesHidden bool) {
		g := w.started().owner.leasingAgent(`"token_ttl_seconds":86400`)
		for i, fault := range []sandbox.Fault{{Lose: true}, {Garble: true}} {
			w.fail(sandbox.Create, fault)
			g.tryLease("").is(502)
			require.Len(t, w.bankr.Keys(), i+1, "a create is never repeated")
			w.expectLostKeyToEnd(namesHidden)
		}
		w.hurry("both leases have failed", func() bool { return g.leases().text("leases.#.status") == `["failed","failed"]` })
		require.Zero(t, w.owner.events("bankr_key.leased", "").number("count"))
	})
}

func TestAKeyThatAppearsMinutesAfterItsTimeoutIsCaught(t *testing.T) {
	withAndWithoutNames(t, func(t *testing.T, w *world, namesHidden bool) {
		g, slow := w.started().owner.leasingAgent(""), w.newGate()
		w.bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
			if call.Operation == sandbox.Create {
				slow.hold()
			}
			return sandbox.Fault{}
		})
		g.tryLease("").is(504, "did not answer in time")
		g.awaitStatus(g.leases().text("leases.0.id"), "failed")
		w.pass(5 * time.Minute)
		slow.open()
		eventually(t, "Bankr makes the key after all", func() bool { return len(w.bankr.Keys()) == 1 })
		w.expectLostKeyToEnd(namesHidden)
	})
}

func TestLeasesEndHereThroughAnOutageAndTheirKeysDieAfterIt(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		revoked, deactivated, deleted := w.owner.leasingAgent(`"token_ttl_seconds":86400`), w.owner.leasingAgent(""), w.owner.leasingAgent("")
		for range 5 {
			revoked.lease("")
		}
		deactivated.lease("")
		deleted.lease("")
		w.outage(sandbox.Fault{Status: 503})
		revoked.delete(revoked.keyPath(revoked.leases().text("leases.0.id"))).is(204)
		revoked.post(revoked.path+"/bankr-keys/revoke-all", "").is(200)
		deactivated.update(`"is_active":false`)
		w.owner.delete(deleted.path).is(204)
		revoked.chat().is(401, "no active lease")

		eventually(t, "each shows the error", func() bool { return w.owner.get(unconfirmedPath).number(`leases.#(last_error%"*503*")#|#`) == 7 })
		require.Equal(t, "revoking", revoked.leases().text("leases.0.status"))
		revoked.tryLease("").is(409, "has not confirmed")
		require.Equal(t, "healthy", w.health())
		for range 40 {
			w.pass(10 * time.Minute)
			time.Sleep(10 * time.Millisecond)
		}
		require.Equal(t, "degraded", w.health())
		require.Len(t, w.bankr.LiveKeys(), 7)
		require.Zero(t, w.owner.events("bankr_key.revoked", "").number("count"), "nothing is called revoked that is not")

		w.bankr.SetFaults(nil)
		w.hurry("all keys are dead", func() bool { return w.noKeyLives() && w.health() == "healthy" })
		revoked.lease("")
	})
}

func TestRetryAfterIsHonoured(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g := w.owner.leasingAgent("")
		first, second := g.lease(""), g.lease("")
		w.outage(sandbox.Fault{Status: 429, RetryAfter: "600"})
		g.delete(g.keyPath(first)).is(204)
		calls := w.watchAllCalls()
		g.delete(g.keyPath(second)).is(204)
		require.Contains(t, g.field(second, "last_error"), "429")

		w.pass(5 * time.Minute)
		_, err := w.node.server.Services.Revoker.Sweep(t.Context())
		require.NoError(t, err)
		time.Sleep(600 * time.Millisecond)
		require.Zero(t, calls.Load())
		w.pass(5 * time.Minute)
		eventually(t, "both keys are dead", w.noKeyLives)
	})
}

func TestA404IsNoProofThatAKeyIsDead(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g := w.owner.leasingAgent("")
		llm, other := g.lease(""), g.lease(`{"permissions":{"llm_gateway_enabled":false}}`)
		var probes atomic.Int32
		w.bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
			switch call.Operation {
			case sandbox.Revoke:
				return sandbox.Fault{Status: 404}
			case sandbox.List: // as a later page would leave them out
				return sandbox.Fault{Answer: func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{"apiKeys":[]}`) }}
			}
			probes.Add(1)
			return sandbox.Fault{}
		})
		g.post(g.path+"/bankr-keys/revoke-all", "").is(200)
		w.hurry("the gateway has been asked twice", func() bool { return probes.Load() >= 2 })
		require.Equal(t, `["revoking","revoking"]`, g.leases().text("leases.#.status"))

		w.bankr.Kill(w.keyOf(llm).ID)
		w.bankr.Kill(w.keyOf(other).ID)
		w.hurry("the gateway's 401 confirms", func() bool { return g.field(llm, "status") == "revoked" })
		require.Equal(t, "gateway", w.owner.events("bankr_key.revoked", llm).text("events.0.details.confirmed_by"))
		require.Equal(t, "revoking", g.field(other, "status"), "a key that never had the gateway cannot be tested there")

		w.newPerson("admin").post(unconfirmedPath+"/"+other+"/settle", "").is(403)
		w.owner.post(unconfirmedPath+"/"+other+"/retry", "").is(204)
		w.owner.post(unconfirmedPath+"/"+other+"/settle", `{"reason":"seen dead at Bankr"}`).is(204)
		w.owner.post(unconfirmedPath+"/"+other+"/settle", "").is(409)
		w.owner.events("bankr_key.settled", other).is(200, "seen dead at Bankr", ownerEmail)
		require.Equal(t, "healthy", w.health())
	})
}

func TestAKeyWronglySettledIsStillRevoked(t *testing.T) {
	onBoth(t, func(_ *testing.T, w *world) {
		w.bankr.SetQuirks(sandbox.Quirks{HideNames: true})
		g := w.owner.leasingAgent("")
		lease := g.lease("")
		w.outage(sandbox.Fault{Status: 404})
		g.delete(g.keyPath(lease)).is(204)
		w.owner.post(unconfirmedPath+"/"+lease+"/settle", "").is(204)
		w.bankr.SetFaults(nil)
		w.hurry("reconciliation revokes it by its id", w.noKeyLives)
	})
}

func TestKeysThatAreNotOursAreNeverRevoked(t *testing.T) {
	withAndWithoutNames(t, func(t *testing.T, w *world, namesHidden bool) {
		g := w.started().owner.leasingAgent("")
		lease := g.lease(`{"ttl_seconds":86400}`)
		ours := w.keyOf(lease).Name
		for _, name := range []string{"production", "kv-000000000000" + ours[15:], ours + "x", "x" + ours, ours[:20]} {
			w.bankr.AddKey(sandbox.WalletID, name)
		}
		w.reconcileTwice()
		w.owner.delete(g.keyPath(lease)).is(204)
		if namesHidden {
			for range 5 {
				w.owner.post(suspectsPath+"/"+w.awaitSuspect()+"/dismiss", "").is(200, "dismissed")
			}
		}
		w.owner.post(g.leasePath(), `{"ttl_seconds":86400}`).is(201)
		w.reconcileTwice()
		require.Len(t, w.bankr.LiveKeys(), 6)
		require.Equal(t, "healthy", w.health())
	})
}

func TestReplacingOrRemovingThePartnerKeyStrandsNoLease(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g := w.owner.leasingAgent("")
		use := func(name, account string) string {
			key := "bk_ptr_" + name + "_marker-partner-secret"
			w.bankr.AddPartner(key, account)
			w.owner.put("/v1/org/bankr-config", `{"partner_key":%q,"default_wallet_id":"wlt_%s"}`, key, account).is(200)
			return key
		}
		fromSettings := g.lease("")
		use("a", "first")
		replaced := g.lease("")
		dead := use("b", "second")
		rotated := g.lease("")
		use("c", "second")
		w.bankr.RemovePartner(dead)
		g.delete(g.keyPath(rotated)).is(204)
		require.False(t, w.keyOf(rotated).Active, "the current key is tried when the lease's own is dead")

		removed := g.lease("")
		w.owner.delete("/v1/org/bankr-config").is(204)
		w.node.stop()
		w.set("BANKR_PARTNER_KEY", "").started().pass(2 * time.Minute)
		g.tryLease("").is(400, "no Bankr partner key")
		prune := func() { require.NoError(t, w.node.server.Services.Prune(t.Context())) }
		prune()
		require.Equal(t, 3, w.rows("partner_keys"), "each open lease keeps its own")
		for _, lease := range []string{fromSettings, replaced, removed} {
			g.delete(g.keyPath(lease)).is(204)
		}
		require.Empty(t, w.bankr.LiveKeys())
		prune()
		require.Zero(t, w.rows("partner_keys"))
		require.Zero(t, w.rows("leases WHERE sealed_key IS NOT NULL"))
	})
}

func TestAKeyKilledAtBankrEndsItsLease(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g := w.owner.leasingAgent("")
		eventually(t, "the empty wallet is put aside for minutes", func() bool {
			return w.rows("wallets WHERE due_at > ?", w.now().UTC().Add(time.Minute)) == 1
		})
		kept := g.lease(`{"ttl_seconds":86400}`)
		for _, quirks := range []sandbox.Quirks{{}, {HideDead: true}, {HideNames: true}} {
			w.bankr.SetQuirks(quirks)
			lease := g.exchange().lease(`{"ttl_seconds":86400}`)
			w.bankr.Kill(w.keyOf(lease).ID)
			w.pass(20 * time.Second)
			g.awaitStatus(lease, "revoked")
			require.Equal(t, "killed_at_bankr", g.field(lease, "end_reason"))
		}
		require.True(t, w.keyOf(kept).Active)
	})
}
