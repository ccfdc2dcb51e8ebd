package leases_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/store"
)

// byHand runs a test whose only worker is the test itself, so that it knows when
// all that is due has been done. Settings come as names and values in turn.
func byHand(t *testing.T, test func(t *testing.T, w *harness.World), settings ...string) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind).Set(settings...)
		test(t, w.Use(w.Start("api", "shroud")))
	})
}

// run lets some seconds pass, with a round of background work in each.
func run(w *harness.World, seconds int) {
	for range seconds {
		w.Pass(time.Second)
		w.Work()
	}
}

// calls counts what reaches Bankr, and has some of it go wrong.
type calls struct {
	mu   sync.Mutex
	seen []sandbox.Call
}

func record(w *harness.World, decide func(sandbox.Call) sandbox.Fault) *calls {
	c := &calls{}
	w.Bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
		c.mu.Lock()
		c.seen = append(c.seen, call)
		c.mu.Unlock()
		return decide(call)
	})
	return c
}

func (c *calls) of(operation sandbox.Operation) (count int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, call := range c.seen {
		if call.Operation == operation {
			count++
		}
	}
	return count
}

func only(operation sandbox.Operation, fault sandbox.Fault) func(sandbox.Call) sandbox.Fault {
	return func(call sandbox.Call) sandbox.Fault {
		if call.Operation == operation {
			return fault
		}
		return sandbox.Fault{}
	}
}

func forKeys(fault sandbox.Fault, ids ...string) func(sandbox.Call) sandbox.Fault {
	return func(call sandbox.Call) sandbox.Fault {
		if call.Operation == sandbox.Revoke && slices.Contains(ids, call.Request.PathValue("key")) {
			return fault
		}
		return sandbox.Fault{}
	}
}

const longToken = `"token_ttl_seconds":86400`

func inWallet(owner harness.Actor, wallet string) *harness.Agent {
	return owner.LeasingAgent(longToken + `,"bankr_wallet_id":"` + wallet + `"`)
}

// tenant is the owner of another organisation, with a partner key of its own.
func tenant(w *harness.World) harness.Actor {
	const key = "bk_ptr_tenant_marker-partner-secret"
	w.Bankr.AddPartner(key, "tenant")
	owner := w.Stranger()
	owner.Put("/v1/org/bankr-config", `{"partner_key":%q,"default_wallet_id":"wlt_theirs"}`, key).Is(200)
	return owner
}

// dueWallets has so many wallets of the owner's wait to be listed.
func dueWallets(w *harness.World, count int) {
	org := w.Owner.Get("/v1/auth/me").Text("org_id")
	w.WithDatabase(func(db *store.DB) {
		rows := make([]models.Wallet, count)
		for i := range rows {
			rows[i] = models.Wallet{OrgID: org, WalletID: fmt.Sprint("wlt_idle", i), DueAt: w.Now().UTC()}
		}
		require.NoError(w.T, db.Write(w.T.Context()).Create(&rows).Error)
	})
}
