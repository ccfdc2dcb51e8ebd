// These tests call through Shroud: routes, streams, writes, budgets, the call log and the pause.
package shroud_test

import (
	"testing"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestMain(m *testing.M) { harness.MainOnBothShrouds(m) }
