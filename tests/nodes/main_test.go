// These tests join Shroud nodes to a server, and then disturb the link between them.
package nodes_test

import (
	"testing"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestMain(m *testing.M) { harness.Main(m) }

func withTEE(t *testing.T) *harness.World {
	t.Parallel()
	return harness.New(t, storetest.SQLite).WithTEE().Started()
}

func onBothWithTEE(t *testing.T, test func(t *testing.T, w *harness.World)) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) { test(t, harness.New(t, kind).WithTEE().Started()) })
}
