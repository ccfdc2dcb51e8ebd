package chaos

import (
	"testing"
	"time"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestAKeyThatAppearsMinutesAfterItsTimeoutIsCaught(t *testing.T) {
	storetest.Long(t, "it waits out the timeout of a call to Bankr")
	harness.WithAndWithoutNames(t, func(t *testing.T, w *harness.World, namesHidden bool) {
		g, slow := w.Started().Owner.LeasingAgent(""), w.NewGate()
		w.Bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
			if call.Operation == sandbox.Create {
				slow.Hold()
			}
			return sandbox.Fault{}
		})
		g.TryLease("").Is(504, "did not answer in time")
		g.AwaitStatus(g.Leases().Text("leases.0.id"), "failed")
		w.Pass(5 * time.Minute)
		slow.Open()
		harness.Eventually(t, "Bankr makes the key after all", func() bool { return len(w.Bankr.Keys()) == 1 })
		w.ExpectLostKeyToEnd(namesHidden)
	})
}
