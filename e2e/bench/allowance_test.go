package bench

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// BenchmarkAllowance times the guarantees for agents that behave, while others
// do not and Bankr takes 120 calls a minute, which Keyvend has to learn.
func BenchmarkAllowance(b *testing.B) {
	onEach(b, func(b *testing.B, kind storetest.Kind) {
		w := measured(b, kind).Spawned()
		second := w.Server
		if kind == storetest.PostgreSQL {
			second = w.Spawn()
		}
		var agents []*harness.Agent
		for i := range 80 {
			agents = append(agents, w.Owner.LeasingAgent(fmt.Sprintf(`"bankr_wallet_id":"wlt_%d"`, i)))
		}
		tenant := w.Stranger()
		w.Bankr.AddPartner("bk_ptr_tenant_secret", "tenant")
		tenant.Put("/v1/org/bankr-config", `{"partner_key":"bk_ptr_tenant_secret"}`).Is(200)
		var failing []*harness.Agent
		for i := range 400 {
			failing = append(failing, tenant.LeasingAgent(fmt.Sprintf(`"bankr_wallet_id":"wlt_failing%d"`, i)))
		}
		// A start makes every wallet due.
		w.Server.Stop()
		if w.Spawned(); kind == storetest.SQLite {
			second = w.Server
		}
		looper, stuck, unlucky, sound := agents[0], w.KeyOf(agents[1].Lease(`{"ttl_seconds":1000}`)), agents[2], agents[3:]

		var lateBy atomic.Int64
		w.Bankr.SetAllowance(120, time.Now)
		w.Bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
			switch creates := call.Operation == sandbox.Create; {
			case creates && strings.HasPrefix(call.WalletID, "wlt_failing"), call.Request.PathValue("key") == stuck.ID:
				return sandbox.Fault{Status: 500}
			case creates && call.WalletID == "wlt_2":
				time.AfterFunc(time.Duration(lateBy.Load()), func() { w.Bankr.AddKey("wlt_2", gjson.GetBytes(call.Body, "name").Str) })
				return sandbox.Fault{Status: 504}
			}
			return sandbox.Fault{}
		})
		w.Owner.Post(agents[1].Path+"/bankr-keys/revoke-all", "").Is(200)

		ctx, stop := context.WithCancel(b.Context())
		var trouble sync.WaitGroup
		defer trouble.Wait()
		defer stop()
		var looped atomic.Int64
		trouble.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
				if issued := looper.At(second).Post(looper.LeasePath(), ""); issued.Status == 201 {
					looper.Delete(looper.KeyPath(issued.Text("lease_id")))
					looped.Add(1)
				}
			}
		})
		trouble.Go(func() {
			for i := 0; ctx.Err() == nil; i++ {
				failing[i%len(failing)].TryLease("")
				time.Sleep(50 * time.Millisecond)
			}
		})
		allowance := func() int { return w.Owner.Get("/v1/org/bankr-status").Number("calls_per_minute") }
		harness.Eventually(b, "the allowance is learned", func() bool { return allowance() > 0 })
		// The minute in which it was learned is spent, and the next pays what that one owed.
		time.Sleep(75 * time.Second)

		throttled, loopedBefore, began := w.Bankr.Throttled(), looped.Load(), time.Now()
		expiries, asked := map[string]time.Time{}, 0
		for ; time.Since(began) < 2*time.Minute; time.Sleep(6 * time.Second) {
			if asked++; asked%5 == 0 {
				lateBy.Store(int64(time.Duration(asked%10) * time.Second))
				unlucky.TryLease("")
			}
			if issued := sound[asked].TryLease(`{"ttl_seconds":10}`); issued.Status == 201 {
				expiries[issued.Text("lease_id")] = gjson.Get(issued.Body, "expires_at").Time()
			}
		}
		harness.Eventually(b, "their keys are dead", func() bool {
			return !slices.ContainsFunc(w.Bankr.LiveKeys(), func(key sandbox.Key) bool { return key.ID != stuck.ID && key.WalletID != "wlt_0" })
		})
		var expired, lost []time.Duration
		for lease, expiry := range expiries {
			expired = append(expired, w.KeyOf(lease).RevokedAt.Sub(expiry))
		}
		for _, key := range w.Bankr.Keys() {
			if key.WalletID == "wlt_2" {
				lost = append(lost, key.RevokedAt.Sub(key.CreatedAt))
			}
		}
		require.NotEmpty(b, expired)
		require.NotEmpty(b, lost)
		report(b, "learned %d calls a minute; then %d calls got 429, and the looping agent %d leases", allowance(), w.Bankr.Throttled()-throttled, looped.Load()-loopedBefore)
		report(b, "other agents got %d of %d leases; expiry to a dead key: %s", len(expiries), asked, harness.Spread(expired))
		report(b, "%d lost keys, from being made to dead: %s", len(lost), harness.Spread(lost))
	})
}
