package leases_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestRepeatingARevokeSkipsNoBackOff(t *testing.T) {
	byHand(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.LeasingAgent("")
		lease, revokes := g.Lease(""), w.CountCalls(sandbox.Revoke, sandbox.Fault{Status: 500})
		for range 30 {
			g.Delete(g.KeyPath(lease)).Is(204)
		}
		require.EqualValues(t, 1, revokes.Load())
	})
}

func TestAKeyThatCannotBeRevokedDelaysNoOther(t *testing.T) {
	byHand(t, func(t *testing.T, w *harness.World) {
		for i, fault := range []sandbox.Fault{{Status: 500}, {Status: 429, RetryAfter: "3600"}, {Status: 503, RetryAfter: "3600"}, {Status: 403}} {
			g := inWallet(w.Owner, fmt.Sprint("wlt_", i))
			stuck, next := g.Lease(`{"ttl_seconds":20}`), g.Lease(`{"ttl_seconds":22}`)
			ours, lost := w.KeyOf(stuck).Name[:16], []string{strings.Repeat(fmt.Sprint("a", i), 16), strings.Repeat(fmt.Sprint("b", i), 16)}
			strays := []sandbox.Key{w.Bankr.AddKey(fmt.Sprint("wlt_", i), ours+lost[0]), w.Bankr.AddKey(fmt.Sprint("wlt_", i), ours+lost[1])}
			record(w, forKeys(fault, w.KeyOf(stuck).ID, strays[0].ID))
			w.Pass(19 * time.Second)
			run(w, 3)
			require.Equal(t, []bool{true, false}, []bool{w.KeyOf(stuck).Active, w.KeyOf(next).Active}, fault)
			run(w, 8)
			require.Equal(t, []bool{true, false}, []bool{w.KeyOf(lost[0]).Active, w.KeyOf(lost[1]).Active}, fault)
			w.Bankr.Kill(strays[0].ID)
			w.Bankr.SetFaults(nil)
			w.Pass(time.Hour)
			run(w, 2)
		}
	})
}

func TestAnAgentHasAtMostTenKeysAliveAndAQuickLoopWaitsForRoom(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		w.Server.Stop()
		g := w.Use(w.Start("api")).Owner.LeasingAgent("")
		for range 10 {
			g.Lease("")
			g.Post(g.Path+"/bankr-keys/revoke-all", "").Is(200)
		}
		g.TryLease("").Is(409, "10 keys")
		require.Len(t, w.Bankr.LiveKeys(), 10)

		w.Start("worker")
		harness.Eventually(t, "Bankr's confirmation makes room", func() bool { return g.TryLease("").Status == 201 })
	})
}

func TestASuspendedWalletsLeasesCloseAndOnlyBankrsOwn401Counts(t *testing.T) {
	byHand(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.LeasingAgent(longToken)
		ended, live := g.Lease(`{"permissions":{"llm_gateway_enabled":false}}`), g.Lease("")
		w.Outage(sandbox.Fault{Status: 401})
		g.Delete(g.KeyPath(ended)).Is(204)
		w.Pass(20 * time.Second)
		run(w, 2)
		require.Equal(t, `["active","revoking"]`, g.Leases().Text("leases.#.status"), "a firewall's 401 proves nothing")

		w.Bankr.SetFaults(nil)
		w.Bankr.Suspend(sandbox.WalletID)
		run(w, 10)
		require.Equal(t, `["revoked","revoked"]`, g.Leases().Text("leases.#.status"))
		require.Equal(t, "wallet_me", w.Owner.Events("bankr_key.revoked", ended).Text("events.0.details.confirmed_by"))
		require.Equal(t, "killed_at_bankr", g.Field(live, "end_reason"))

		require.Equal(t, "degraded", w.Health())
		w.Owner.Get(statusPath).Is(200, sandbox.WalletID, "suspended")
		w.Browse(harness.OwnerEmail).Get("/").Is(200, "cannot be listed")
		w.Owner.Delete("/v1/org/bankr-wallets/" + sandbox.WalletID).Is(204)
		require.Equal(t, "healthy", w.Health())
	})
}

func TestAWalletThatTheStoredPartnerKeyCannotListShowsUntilAKeyCan(t *testing.T) {
	byHand(t, func(t *testing.T, w *harness.World) {
		owner := tenant(w)
		g := owner.LeasingAgent(longToken)
		lease := g.Lease("")
		g.Delete(g.KeyPath(lease)).Is(204)
		// As after a restore: the key was replaced, and used, since the backup.
		w.Bankr.RemovePartner("bk_ptr_tenant_marker-partner-secret")
		w.Bankr.AddPartner("bk_ptr_next_marker-partner-secret", "tenant")
		w.Bankr.AddKey("wlt_theirs", w.KeyOf(lease).Name[:16]+strings.Repeat("a", 32))
		run(w, 2)
		require.Equal(t, "degraded", w.Health())
		owner.Get(statusPath).Is(200, "wlt_theirs", "401")
		w.Owner.Get(statusPath).Is(200, `"unreconciled_wallets":[]`)

		owner.Put("/v1/org/bankr-config", `{"partner_key":"bk_ptr_next_marker-partner-secret"}`).Is(200)
		run(w, 2)
		require.Empty(t, w.Bankr.LiveKeys())
		require.Equal(t, "healthy", w.Health())
	})
}

func TestALostKeyIsFoundAtTheEndOfAHugeListAndAnUnreadableListShows(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite)
	g := w.Use(w.Start("api")).Owner.LeasingAgent(longToken)
	name := w.KeyOf(g.Lease(`{"ttl_seconds":86400}`)).Name[:16] + strings.Repeat("a", 32)
	lost := w.Bankr.AddKey(sandbox.WalletID, name)
	w.Fail(sandbox.List, sandbox.Fault{Answer: func(out http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(out, `{"success":true,"apiKeys":[`)
		for i, padding := 0, strings.Repeat("x", 10<<10); i < 1700; i++ {
			fmt.Fprintf(out, `{"keyId":"dead%d","isActive":false,"note":"%s"},`, i, padding)
		}
		fmt.Fprintf(out, `{"keyId":%q,"name":%q,"isActive":true}]}`, lost.ID, name)
	}})
	w.Pass(20 * time.Second)
	run(w, 2)
	require.Len(t, w.Bankr.LiveKeys(), 1)

	w.Fail(sandbox.List, sandbox.Fault{Garble: true})
	w.Pass(20 * time.Second)
	w.Work()
	require.Equal(t, "healthy", w.Health(), "an outage gets a minute to pass")
	w.Pass(time.Minute)
	require.Equal(t, "degraded", w.Health())
}

func TestAClockThatIsSetBackLengthensNoLease(t *testing.T) {
	byHand(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.LeasingAgent(longToken)
		running, stopped := g.Lease(`{"ttl_seconds":60}`), g.Lease(`{"ttl_seconds":3600}`)
		w.Work()
		w.Pass(-3 * time.Minute)
		w.Work()
		require.Len(t, w.Bankr.LiveKeys(), 2)
		w.Pass(time.Minute)
		w.Work()
		require.Equal(t, []bool{false, true}, []bool{w.KeyOf(running).Active, w.KeyOf(stopped).Active})

		w.Server.Stop()
		w.Pass(-24 * time.Hour)
		w.Started().AwaitDead(stopped)
	})
}

func TestKeysThatAppearLateCountAgainstTheirAgent(t *testing.T) {
	byHand(t, func(t *testing.T, w *harness.World) {
		g, names := w.Owner.LeasingAgent(longToken), make(chan string, 20)
		record(w, func(call sandbox.Call) sandbox.Fault {
			if call.Operation == sandbox.Create {
				names <- gjson.GetBytes(call.Body, "name").Str
			} else if call.Operation != sandbox.Revoke {
				return sandbox.Fault{}
			}
			return sandbox.Fault{Status: 500}
		})
		for range 10 {
			g.TryLease("").Is(502)
			w.Sweep()
			g.AwaitStatus(g.Leases().Text("leases.0.id"), "failed")
		}
		for len(names) > 0 {
			w.Bankr.AddKey(sandbox.WalletID, <-names)
		}
		w.Pass(10 * time.Second)
		w.Work()
		w.Pass(time.Minute)
		g.TryLease("").Is(409)
		require.Equal(t, 10, w.Owner.Get(harness.UnconfirmedPath).Number("leases.#"))
	})
}

func TestALongWaitIsNoReasonForAKeyToLiveOnceBankrIsBack(t *testing.T) {
	byHand(t, func(t *testing.T, w *harness.World) {
		g, unlucky := inWallet(w.Owner, "wlt_a"), inWallet(w.Owner, "wlt_b")
		lease := g.Lease("")
		w.Fail(sandbox.Create, sandbox.Fault{Lose: true})
		unlucky.TryLease("").Is(502)
		w.Outage(sandbox.Fault{Status: 429, RetryAfter: "3600"})
		g.Delete(g.KeyPath(lease)).Is(204)
		w.Work()
		w.Bankr.SetFaults(nil)
		w.Pass(20 * time.Second)
		run(w, 3)
		require.Empty(t, w.Bankr.LiveKeys())
	})
}
