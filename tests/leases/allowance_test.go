package leases_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/store"
)

const statusPath = "/v1/org/bankr-status"

func TestTwoServersListThirtyWalletsAMinuteBetweenThem(t *testing.T) {
	byHand(t, func(t *testing.T, w *harness.World) {
		dueWallets(w, 80)
		servers, lists := []*harness.Instance{w.Server, w.Start("api")}, w.CountCalls(sandbox.List, sandbox.Fault{})
		began := w.Now()
		for i := 0; lists.Load() <= 30; i++ {
			require.Less(t, i, 100, "the lists have stopped")
			w.Server = servers[i%2]
			run(w, 1)
		}
		require.Greater(t, w.Now().Sub(began), time.Minute)
	})
}

func TestAStatedAllowanceIsKeptAndALoopingAgentLeavesSomeForOthers(t *testing.T) {
	byHand(t, func(t *testing.T, w *harness.World) {
		w.Bankr.SetAllowance(120, w.Now)
		dueWallets(w, 80)
		looper, other, second := inWallet(w.Owner, "wlt_loop"), inWallet(w.Owner, "wlt_other"), w.Start("api")
		w.Owner.Get(statusPath).Is(200, `"calls_per_minute":120,"allowance_source":"stated"`)
		var statuses []int
		for range 7 {
			lease := other.Lease(`{"ttl_seconds":9}`)
			for range 10 {
				issued := looper.At(second).Post(looper.LeasePath(), "")
				if statuses = append(statuses, issued.Status); issued.Status == 201 {
					looper.Delete(looper.KeyPath(issued.Text("lease_id"))).Is(204)
				} else {
					require.NotEmpty(t, issued.Is(429, "120 calls a minute").Header.Get("Retry-After"))
				}
				run(w, 1)
			}
			require.False(t, w.KeyOf(lease).Active, "the other agent's key outlived its lease")
		}
		require.Zero(t, w.Bankr.Throttled())
		require.Greater(t, harness.Tally(statuses)[201], 10)
		require.Greater(t, harness.Tally(statuses)[429], 10)
	}, "BANKR_PARTNER_CALLS_PER_MINUTE", "120")
}

func leaseAndRevoke(g *harness.Agent, times int) {
	for range times {
		g.Delete(g.KeyPath(g.Lease(""))).Is(204)
	}
}

func TestTheAllowanceIsLearnedFromTheFirst429AndOutlastsARestart(t *testing.T) {
	byHand(t, func(t *testing.T, w *harness.World) {
		g, second := inWallet(w.Owner, "wlt_a"), w.Start("api")
		w.Owner.Get(statusPath).Is(200, `"calls_per_minute":null,"allowance_source":"unknown"`)
		w.Bankr.SetAllowance(30, w.Now)
		leaseAndRevoke(g, 12)
		for range 3 {
			g.At(second).Delete(g.KeyPath(g.At(second).Post(g.LeasePath(), "").Is(201).Text("lease_id"))).Is(204)
		}
		g.TryLease("").Is(429)
		harness.Eventually(t, "the other server has written its calls", func() bool {
			return w.Rows("(SELECT sum(calls - refused) AS accepted FROM partner_calls) AS whole WHERE accepted = 30") == 1
		})
		w.Pass(3 * time.Second)
		harness.Eventually(t, "both servers know the figure", func() bool { return w.Owner.At(second).Get(statusPath).Number("calls_per_minute") == 30 })
		w.Server.Stop()
		w.Use(w.Start("api")).Owner.Get(statusPath).Is(200, `"calls_per_minute":30,"allowance_source":"learned"`)
		require.Contains(t, w.Succeed(harness.Env{"KEYVEND_URL": w.Server.URL, "KEYVEND_TOKEN": w.Owner.Token}, "", "bankr", "status"), "30 calls a minute, learned")
		w.Browse(harness.OwnerEmail).Get("/settings").Is(200, "30 calls a minute, learned")
		w.Pass(10 * time.Minute)
		w.Owner.Get(statusPath).Is(200, `"unknown"`)
	})
}

func TestOneTenantsOrOneRoutes429SetsNoAllowance(t *testing.T) {
	byHand(t, func(t *testing.T, w *harness.World) {
		ours, theirs := inWallet(w.Owner, "wlt_a"), tenant(w).LeasingAgent("")
		leaseAndRevoke(ours, 12)
		record(w, func(call sandbox.Call) sandbox.Fault {
			if strings.Contains(call.Request.Header.Get("X-Partner-Key"), "tenant") {
				return sandbox.Fault{Status: 429, RetryAfter: "3600"}
			}
			return sandbox.Fault{}
		})
		theirs.TryLease("").Is(429)
		ours.Lease("")
		w.Pass(3 * time.Second)
		w.Fail(sandbox.Create, sandbox.Fault{Status: 429})
		ours.TryLease("").Is(429)
		w.Owner.Get(statusPath).Is(200, `"unknown"`)
	})
}

func TestACreatesRetryAfterIsKeptByEveryServerAndHoldsUpNoRevoke(t *testing.T) {
	byHand(t, func(t *testing.T, w *harness.World) {
		g, auto := w.Owner.LeasingAgent(longToken), w.Owner.LeasingAgent(longToken+`,"auto_lease":true`)
		lease := g.Lease("")
		seen := record(w, only(sandbox.Create, sandbox.Fault{Status: 429, RetryAfter: "120"}))
		for range 40 {
			require.NotEmpty(t, auto.Chat().Is(429).Header.Get("Retry-After"))
		}
		g.At(w.Start("api")).Post(g.LeasePath(), "").Is(429, "pause")
		require.Equal(t, 1, seen.of(sandbox.Create))
		g.Delete(g.KeyPath(lease)).Is(204)
		require.False(t, w.KeyOf(lease).Active)
		w.Bankr.SetFaults(nil)
		w.Pass(2 * time.Minute)
		auto.Chat().Is(200)
	})
}

func TestAnAgentWhoseCreatesKeepFailingIsSlowedAndAnotherIsNot(t *testing.T) {
	w := harness.OnSQLite(t)
	g, creates := w.Owner.LeasingAgent(""), w.CountCalls(sandbox.Create, sandbox.Fault{Status: 403})
	harness.Eventually(t, "it is refused here", func() bool { return g.TryLease("").Status == 429 })
	require.GreaterOrEqual(t, creates.Load(), int32(30))
	w.Bankr.SetFaults(nil)
	w.Owner.LeasingAgent("").Lease("")
}

func TestAListsRetryAfterHoldsUpNoRevokeAndARetryAlwaysCalls(t *testing.T) {
	byHand(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.LeasingAgent(longToken)
		expires, stuck := g.Lease(`{"ttl_seconds":60}`), g.Lease("")
		seen := record(w, only(sandbox.List, sandbox.Fault{Status: 429, RetryAfter: "3600"}))
		for range 9 {
			w.Pass(10 * time.Second)
			w.Work()
		}
		w.Owner.Get(statusPath).Is(200, sandbox.WalletID)
		require.Equal(t, 1, seen.of(sandbox.List))
		require.False(t, w.KeyOf(expires).Active)

		w.Outage(sandbox.Fault{Status: 429, RetryAfter: "3600"})
		g.Delete(g.KeyPath(stuck)).Is(204)
		w.Bankr.SetFaults(nil)
		w.Owner.Post(harness.UnconfirmedPath+"/"+stuck+"/retry", "").Is(204)
		require.False(t, w.KeyOf(stuck).Active)
		next := g.Lease("")
		g.Delete(g.KeyPath(next)).Is(204)
		require.False(t, w.KeyOf(next).Active, "the retry's success ends the wallet's wait")
	})
}

func TestATenantWithManyDoubtedWalletsDoesNotHideAnothersLateKey(t *testing.T) {
	byHand(t, func(t *testing.T, w *harness.World) {
		org := tenant(w).Get("/v1/auth/me").Text("org_id")
		w.WithDatabase(func(db *store.DB) {
			rows := make([]models.Wallet, 400)
			for i := range rows {
				rows[i] = models.Wallet{OrgID: org, WalletID: fmt.Sprint("wlt_t", i), DueAt: w.Now().UTC().Add(-time.Minute), DoubtUntil: new(w.Now().UTC().Add(time.Hour)), DoubtedBy: fmt.Sprint(i)}
			}
			require.NoError(t, db.Write(t.Context()).CreateInBatches(rows, 100).Error)
		})
		g := w.Owner.LeasingAgent(longToken)
		var asked struct{ Name string }
		record(w, func(call sandbox.Call) sandbox.Fault {
			if call.Operation == sandbox.Create && json.Unmarshal(call.Body, &asked) == nil {
				return sandbox.Fault{Status: 504}
			}
			return sandbox.Fault{}
		})
		g.TryLease("").Is(502)
		run(w, 5)
		require.Equal(t, "failed", g.Leases().Text("leases.0.status"))
		w.Bankr.AddKey(sandbox.WalletID, asked.Name)
		run(w, 15)
		require.Empty(t, w.Bankr.LiveKeys())
	}, "BANKR_PARTNER_CALLS_PER_MINUTE", "120")
}
