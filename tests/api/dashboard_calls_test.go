package api_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestAFoldedEventSaysHowManyCallsItStandsFor(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.NewAgent("")
	g.Chat().Is(401)
	g.AwaitCalls(1)
	// Whether a real flood is folded depends on the machine's speed. The calllog package tests the folding.
	w.Exec("UPDATE call_events SET calls = 40")
	require.Contains(t, w.Browse(harness.OwnerEmail).Get("/agents/"+g.ID+"/calls").Is(200).Body, "Stands for 40 calls")
}
