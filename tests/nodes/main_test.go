// These tests join Shroud nodes to a server, and then disturb the link between them.
package nodes_test

import (
	"testing"
	"time"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestMain(m *testing.M) { harness.Main(m) }

// shortSilence is for a test that waits for a node to give its server up. It
// still leaves a busy machine several heartbeats.
const shortSilence = 3 * time.Second

// noLastReport is for a test that ends with a node whose reports nobody takes.
const noLastReport = 100 * time.Millisecond

// quickOrphans has a hold charged after 4 s without a beat, where it takes 10.
// A living node beats ten times in that span.
func quickOrphans(w *harness.World) {
	w.HoldRound = 200 * time.Millisecond
	w.LinkTiming.HoldBeat = 300 * time.Millisecond
}

func withTEE(t *testing.T) *harness.World {
	t.Parallel()
	return harness.New(t, storetest.SQLite).WithTEE().Started()
}

func onBothWithTEE(t *testing.T, test func(t *testing.T, w *harness.World)) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) { test(t, harness.New(t, kind).WithTEE().Started()) })
}
