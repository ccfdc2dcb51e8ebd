package calllog

import (
	"log/slog"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

func TestMain(m *testing.M) { os.Exit(storetest.Run(m.Run)) }

// The clock stands still, so the result does not depend on how fast this machine floods.
func TestCallsPastAnAgentsAllowanceAreFoldedIntoOneEvent(t *testing.T) {
	now := time.Now()
	c, err := core.New(storetest.Open(t, storetest.SQLite), func() time.Time { return now }, slog.Default())
	require.NoError(t, err)
	log, burst := New(c), allowanceFor(true).burst
	for range burst + 40 {
		log.Add(&models.CallEvent{AgentID: "flooder", Failed: true, RequestTokens: 2})
	}
	log.Add(&models.CallEvent{AgentID: "neighbour", Failed: true})
	log.Add(&models.CallEvent{AgentID: "flooder"})

	b, _ := log.take()
	require.Len(t, b.events, burst+2, "the neighbour's call and the one that worked stand alone")
	require.Len(t, b.folded, 1)
	for _, sum := range b.folded {
		require.EqualValues(t, 40, sum.Calls)
		require.EqualValues(t, 80, sum.RequestTokens)
	}
}
