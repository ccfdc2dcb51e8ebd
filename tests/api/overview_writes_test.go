package api_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/store"
)

func unknownWrites(a harness.Actor) string {
	return a.Get("/v1/org/status").Is(200).Text(`attention.#(kind=="write_outcome_unknown")#.agent_name`)
}

// writeAsBoth sends one approved write, and then one by an agent at full. It
// waits for the approved write's key too, which would be overdue once the clock moves.
func writeAsBoth(w *harness.World, payer, treasurer *harness.Agent, status int) {
	before := w.Owner.Events("bankr_request.finished", "").Number("count")
	w.Owner.Approve(payer.Held(harness.TransferPath, harness.TransferBody))
	payer.Transfer().Is(status)
	treasurer.Transfer().Is(status)
	harness.Eventually(w.T, "both have an outcome", func() bool { return w.Owner.Events("bankr_request.finished", "").Number("count") == before+2 })
	harness.Eventually(w.T, "Bankr has confirmed the revocation", func() bool { return w.Owner.Get(harness.UnconfirmedPath).Number("leases.#") == 0 })
}

func TestAWriteOfUnknownOutcomeIsListedForADayWhateverFollows(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		payer, treasurer := w.WalletAgent("approve", `,"name":"payer"`), w.WalletAgent("full", `,"name":"treasurer"`)
		writeAsBoth(w, payer, treasurer, 200)
		w.Pass(3 * time.Minute)
		require.Equal(t, `[]`, unknownWrites(w.Owner))

		w.Fail(sandbox.WalletWrite, sandbox.Fault{Lose: true})
		writeAsBoth(w, payer, treasurer, 502)
		w.Bankr.SetFaults(nil)
		payer.Get("/wallet/portfolio").Is(200)
		treasurer.Transfer().Is(200)
		require.Equal(t, `["treasurer","payer"]`, unknownWrites(w.Owner))
		w.Owner.Get("/v1/org/status").Is(200, "Send 5 USDC to "+harness.Alice, "look at the wallet "+sandbox.WalletID)
		require.Equal(t, `[]`, unknownWrites(w.Stranger()))

		w.Owner.Delete(payer.Path).Is(204)
		w.Pass(23 * time.Hour)
		require.Equal(t, `["treasurer","payer"]`, unknownWrites(w.Owner))
		w.Pass(time.Hour)
		require.Equal(t, `[]`, unknownWrites(w.Owner))
	})
}

func TestAWriteWithNoOutcomeIsListedAfterTwoMinutes(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		writeAsBoth(w, w.WalletAgent("approve", `,"name":"payer"`), w.WalletAgent("full", `,"name":"treasurer"`), 200)
		// What a crash between sending and recording leaves.
		w.WithDatabase(func(db *store.DB) {
			require.NoError(t, db.Write(t.Context()).Exec("UPDATE payments SET outcome = 'unknown', finished_at = NULL").Error)
		})
		require.Equal(t, `[]`, unknownWrites(w.Owner))
		w.Pass(2 * time.Minute)
		require.Equal(t, `["treasurer","payer"]`, unknownWrites(w.Owner))

		w.WithDatabase(func(db *store.DB) {
			harness.Multiply(t, db, "payments", "agent_name = 'treasurer'", 0, 2500, map[string]string{"id": "id(n)"})
		})
		status := w.Owner.Get("/v1/org/status").Is(200, "And 2492 more writes have an unknown outcome.")
		require.Equal(t, 11, status.Number("attention.#"), status.Text("attention.#.kind"))
	})
}
