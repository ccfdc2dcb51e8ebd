//go:build unix

package cli_test

import (
	"io"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestAStreamThatOutlastsTheDrainIsCut(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite).Set("KEYVEND_DRAIN_SECS", "1").Spawned()
	g := w.AgentWithLease("")
	w.GatewayAnswers(func(w http.ResponseWriter, r *http.Request) {
		harness.Emit(w, harness.FirstEvent)
		<-r.Context().Done()
	})
	response, err := w.Client.Do(g.Request(http.MethodPost, harness.ChatPath, harness.StreamBody))
	require.NoError(t, err)
	defer response.Body.Close()
	require.NoError(t, w.Node.Process.Signal(syscall.SIGTERM))
	rest, _ := io.ReadAll(response.Body)
	require.NotContains(t, string(rest), "[DONE]")
	harness.Eventually(t, "the node says why", func() bool { return strings.Contains(w.Logs.String()+w.Node.Output.String(), `"drain_secs":1}`) })
}
