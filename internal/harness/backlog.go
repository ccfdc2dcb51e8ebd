package harness

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/store"
)

// hangUpLag is how late a busy machine may tell the sandbox that a caller has hung
// up. The caller's next call can arrive first, and the two did not overlap.
const hangUpLag = 900 * time.Millisecond

// plantOverdue copies a real lease into many that expired while no server ran,
// each with its key at Bankr, 20 to a wallet.
func (w *World) plantOverdue(like, walletPrefix string, count int) {
	name := w.KeyOf(like).Name[:16]
	w.WithDatabase(func(db *store.DB) {
		var template models.Lease
		require.NoError(w.T, db.Read(w.T.Context()).Take(&template, "id = ?", like).Error)
		leases := make([]models.Lease, count)
		for i := range leases {
			lease := template
			lease.ID = uuid.NewString()
			lease.WalletID = fmt.Sprint(walletPrefix, i/20)
			lease.SealedKey = nil
			lease.BankrKeyID = w.Bankr.AddKey(lease.WalletID, name+strings.ReplaceAll(lease.ID, "-", "")).ID
			lease.ExpiresAt = w.Now().UTC().Add(-time.Hour)
			lease.DueAt = &lease.ExpiresAt
			leases[i] = lease
		}
		require.NoError(w.T, db.Write(w.T.Context()).CreateInBatches(leases, 200).Error)
	})
}

// Backlog leaves overdue leases in sound wallets, in one wallet that hangs, and
// in a second organisation whose every wallet hangs.
func (w *World) Backlog(sound int) (soundLeft, peakCalls func() int) {
	stranger := w.Stranger()
	stranger.Put("/v1/org/bankr-config", `{"partner_key":%q,"default_wallet_id":"wlt_theirs"}`, sandbox.PartnerKey).Is(200)
	ours := w.Owner.LeasingAgent("").Lease("")
	theirs := stranger.LeasingAgent("").Lease("")
	w.Server.Stop()
	w.plantOverdue(theirs, "wlt_hangs", sound/10)
	w.plantOverdue(ours, "wlt_hangsToo", 20)
	w.plantOverdue(ours, "wlt_sound", sound)

	var calls openCalls
	w.Bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
		end := calls.begin()
		if strings.HasPrefix(call.WalletID, "wlt_hangs") {
			<-call.Request.Context().Done()
			end(time.Now().Add(-hangUpLag))
			return sandbox.Fault{Status: http.StatusGatewayTimeout}
		}
		time.Sleep(2 * time.Millisecond)
		end(time.Now())
		return sandbox.Fault{}
	})
	return func() (left int) {
		for _, key := range w.Bankr.LiveKeys() {
			if strings.HasPrefix(key.WalletID, "wlt_sound") {
				left++
			}
		}
		return left
	}, calls.peak
}
