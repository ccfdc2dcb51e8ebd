package e2e

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/store"
	"github.com/keyvend/keyvend/services/store/storetest"
)

func (w *world) rows(from string, args ...any) (count int) {
	w.withDatabase(func(db *store.DB) {
		require.NoError(w.t, db.Read(context.Background()).Raw("SELECT count(*) FROM "+from, args...).Scan(&count).Error)
	})
	return count
}

// plantOverdue copies a real lease into many that expired while no server ran,
// each with its key at Bankr, 20 to a wallet.
func (w *world) plantOverdue(like, walletPrefix string, count int) {
	name := w.keyOf(like).Name[:16]
	w.withDatabase(func(db *store.DB) {
		var template models.Lease
		require.NoError(w.t, db.Read(w.t.Context()).Take(&template, "id = ?", like).Error)
		leases := make([]models.Lease, count)
		for i := range leases {
			lease := template
			lease.ID, lease.WalletID, lease.SealedKey = uuid.NewString(), fmt.Sprint(walletPrefix, i/20), nil
			lease.BankrKeyID = w.bankr.AddKey(lease.WalletID, name+strings.ReplaceAll(lease.ID, "-", "")).ID
			lease.ExpiresAt = w.now().UTC().Add(-time.Hour)
			lease.DueAt = &lease.ExpiresAt
			leases[i] = lease
		}
		require.NoError(w.t, db.Write(w.t.Context()).CreateInBatches(leases, 200).Error)
	})
}

// backlog leaves overdue leases in sound wallets, in one wallet that hangs, and
// in a second organisation whose every wallet hangs.
func (w *world) backlog(sound int) (soundLeft, peakCalls func() int) {
	stranger := w.stranger()
	stranger.put("/v1/org/bankr-config", `{"partner_key":%q,"default_wallet_id":"wlt_theirs"}`, sandbox.PartnerKey).is(200)
	ours, theirs := w.owner.leasingAgent("").lease(""), stranger.leasingAgent("").lease("")
	w.node.stop()
	w.plantOverdue(theirs, "wlt_hangs", sound/10)
	w.plantOverdue(ours, "wlt_hangsToo", 20)
	w.plantOverdue(ours, "wlt_sound", sound)

	var mu sync.Mutex
	var open, peak int
	change := func(by int) int {
		mu.Lock()
		defer mu.Unlock()
		open += by
		peak = max(peak, open)
		return peak
	}
	w.bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
		change(1)
		defer change(-1)
		if strings.HasPrefix(call.WalletID, "wlt_hangs") {
			<-call.Request.Context().Done()
			return sandbox.Fault{Status: http.StatusGatewayTimeout}
		}
		time.Sleep(2 * time.Millisecond)
		return sandbox.Fault{}
	})
	return func() (left int) {
		for _, key := range w.bankr.LiveKeys() {
			if strings.HasPrefix(key.WalletID, "wlt_sound") {
				left++
			}
		}
		return left
	}, func() int { return change(0) }
}

func TestABacklogIsWorkedOffWithinBoundsPastWalletsThatHang(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := newWorld(t, kind).spawned()
		soundLeft, peakCalls := w.backlog(5000)
		w.spawned()
		for left := soundLeft(); left > 0; left = soundLeft() {
			w.owner.post("/v1/vaults", `{"name":%q}`, uuid.NewString()).is(201)
			eventually(t, "the backlog shrinks", func() bool { return soundLeft() <= max(left-250, 0) })
		}
		require.LessOrEqual(t, peakCalls(), 16)
		require.Len(t, w.bankr.LiveKeys(), 522, "the keys that hang and the two live leases")
	})
}
