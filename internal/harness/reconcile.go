package harness

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// The lists of keys that need a person's attention.
const (
	SuspectsPath    = "/v1/org/bankr-keys/suspects"
	UnconfirmedPath = "/v1/org/bankr-keys/unconfirmed"
)

// ReconcileTwice returns once a whole reconciliation has been seen through. The
// clock runs on meanwhile, so a lease that has to outlast it needs a long life.
func (w *World) ReconcileTwice() {
	lists := w.CountCalls(sandbox.List, sandbox.Fault{})
	w.Hurry("the wallets have been reconciled", func() bool { return lists.Load() >= 4 })
}

// AwaitSuspect hurries until a key is reported as a suspect, and returns the report's id.
func (w *World) AwaitSuspect() (id string) {
	w.Hurry("a suspect is reported", func() bool {
		id = w.Owner.Get(SuspectsPath).Is(200).Text("suspects.0.id")
		return id != ""
	})
	return id
}

// WithAndWithoutNames also runs on both databases.
func WithAndWithoutNames(t *testing.T, test func(t *testing.T, w *World, namesHidden bool)) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		for _, hidden := range []bool{false, true} {
			t.Run(fmt.Sprint("names hidden ", hidden), func(t *testing.T) {
				t.Parallel()
				w := New(t, kind)
				w.Bankr.SetQuirks(sandbox.Quirks{HideNames: hidden})
				test(t, w, hidden)
			})
		}
	})
}

// ExpectLostKeyToEnd follows the one live key, whose answer never arrived.
func (w *World) ExpectLostKeyToEnd(namesHidden bool) {
	w.T.Helper()
	if namesHidden {
		suspect := w.AwaitSuspect()
		require.Equal(w.T, "degraded", w.Health())
		require.Len(w.T, w.Bankr.LiveKeys(), 1, "without proof that it is ours, it is not revoked")
		require.Equal(w.T, w.Bankr.LiveKeys()[0].ID, w.Owner.Get(SuspectsPath).Text("suspects.0.bankr_key_id"))
		w.Owner.Post(SuspectsPath+"/"+suspect+"/revoke", "").Is(200)
	}
	w.Hurry("the key is dead and all is well", func() bool { return w.NoKeyLives() && w.Health() == "healthy" })
}
