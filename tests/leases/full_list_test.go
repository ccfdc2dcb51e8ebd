package leases_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// bury makes 100 newer keys, which are dead at once.
func bury(w *harness.World, name func(int) string) {
	for i := range 100 {
		w.Bankr.Kill(w.Bankr.AddKey(sandbox.WalletID, name(i)).ID)
	}
}

func someoneElses(int) string { return "someone else's" }

func TestAFullListThatMayHideAKeyIssuedSinceTheBackupIsReported(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind)
		w.Use(w.Start("api"))
		installation := w.KeyOf(w.Owner.LeasingAgent("").Lease(`{"ttl_seconds":86400}`)).Name[3:15]
		// What the database has forgotten.
		w.Bankr.AddKey(sandbox.WalletID, nameAs(installation, 1000))
		bury(w, func(i int) string { return nameAs(installation, i) })

		w.Started().AwaitAttention("wallet_list_full")
		require.Equal(t, "degraded", w.Health())
		w.Owner.Get("/v1/org/bankr-status").Is(200, sandbox.WalletID, "newest 100")
		w.Browse(harness.OwnerEmail).Get("/").Is(200, "newest 100")

		w.Owner.Delete("/v1/org/bankr-wallets/" + sandbox.WalletID).Is(204)
		w.Server.Stop()
		w.Started().ReconcileTwice()
		require.Equal(t, "healthy", w.Health(), "an owner is asked once")
	})
}

func TestTheFullListOfABusyWalletAlarmsNobody(t *testing.T) {
	storetest.Long(t, "it takes 100 leases, and waits for 12 lists")
	t.Parallel()
	w := harness.New(t, storetest.SQLite)
	w.Use(w.Start("api"))
	g := w.Owner.LeasingAgent("")
	g.Lease(`{"ttl_seconds":86400}`)
	for range 101 {
		g.Delete(g.KeyPath(g.Lease(""))).Is(204)
	}
	w.Started().ReconcileTwice()
	bury(w, someoneElses)
	w.ReconcileTwice()
	w.Server.Stop()
	w.Started().ReconcileTwice()
	require.Equal(t, "healthy", w.Health())
}

func TestASearchThatCannotReachBackToItsLeaseIsReported(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite)
	w.Use(w.Start("api"))
	g := w.Owner.LeasingAgent("")
	w.Work()
	w.Fail(sandbox.Create, sandbox.Fault{Lose: true})
	g.TryLease("").Is(502)
	w.Bankr.SetFaults(nil)
	for range 100 {
		g.Delete(g.KeyPath(g.Lease(""))).Is(204)
	}
	w.Work()
	require.True(t, w.Owner.Needs("wallet_list_full"))
}

func TestTheKeyOfAPendingLeaseIsNotedBeforeNewerOnesBuryIt(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite)
	w.Use(w.Start("api"))
	lease := w.Owner.LeasingAgent("").Lease("")
	// As a crash leaves it.
	w.Exec("UPDATE leases SET status = 'pending', bankr_key_id = '', sealed_key = NULL, activated_at = NULL")
	w.Pass(time.Minute)
	w.Work()
	bury(w, someoneElses)
	w.Pass(time.Hour)
	w.Work()
	require.False(t, w.KeyOf(lease).Active)
}

func TestBankrsWordOnOneKeyConfirmsARevokeThatTheListCannot(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite)
	w.Use(w.Start("api"))
	g := w.Owner.LeasingAgent("")
	dead, alive := g.Lease(`{"permissions":{"llm_gateway_enabled":false}}`), g.Lease(`{"permissions":{"llm_gateway_enabled":false}}`)
	w.Bankr.Kill(w.KeyOf(dead).ID)
	bury(w, someoneElses)
	w.Bankr.SetFaults(func(call sandbox.Call) (fault sandbox.Fault) {
		if call.Operation == sandbox.Revoke || call.Operation == sandbox.TestKey {
			fault.Status = 404
		}
		return fault
	})
	g.Delete(g.KeyPath(dead)).Is(204)
	g.Delete(g.KeyPath(alive)).Is(204)
	require.Equal(t, "key_read", w.Owner.Events("bankr_key.revoked", dead).Text("events.0.details.confirmed_by"))
	require.Equal(t, "revoking", g.Field(alive, "status"))

	w.Outage(sandbox.Fault{Answer: func(out http.ResponseWriter, r *http.Request) {
		if !strings.HasSuffix(r.URL.Path, "/api-keys") {
			out.WriteHeader(http.StatusNotFound)
		}
		fmt.Fprint(out, `{"error":"Wallet not found","apiKeys":[]}`)
	}})
	w.Owner.Post(harness.UnconfirmedPath+"/"+alive+"/retry", "").Is(204)
	require.Equal(t, "revoking", g.Field(alive, "status"), "another 404 proves nothing")
}

func TestBankrIsNotBlamedForAKeyThatWasNeverTried(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite)
	w.Use(w.Start("api")).Owner.LeasingAgent("").Lease(`{"ttl_seconds":60}`)
	w.Pass(3 * time.Minute)
	require.NotContains(t, w.AwaitAttention("keys_unconfirmed").Is(200, "Check that a worker runs").Body, "Bankr has not confirmed")
}
