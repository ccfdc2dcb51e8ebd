package api_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestACrashDuringAnApprovedWriteLeavesNoKeyAndSendsNothingAgain(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind).Spawned()
		g, gate := w.Owner.NewAgent(`"bankr_api_access":"approve"`), w.NewGate()
		approval := g.Held(harness.TransferPath, harness.TransferBody)
		w.Owner.Approve(approval)
		w.Fail(sandbox.WalletWrite, sandbox.Fault{Done: gate.Hold})
		answered := make(chan harness.Answer, 1)
		go func() { answered <- g.Transfer() }()
		harness.Receive(t, "the funds have moved", gate.Reached)
		w.Server.Kill()
		require.Error(t, harness.Receive(t, "the call breaks", answered).Err)
		w.Bankr.SetFaults(nil)

		w.Started()
		require.Equal(t, "unknown", w.Owner.Get(approval).Text("outcome"))
		require.NotEqual(t, approval, g.Held(harness.TransferPath, harness.TransferBody))
		w.Pass(time.Minute)
		harness.Eventually(t, "its key is dead", w.NoKeyLives)
		require.Equal(t, "995", w.Bankr.Balance(sandbox.WalletID, "USDC"))
	})
}
