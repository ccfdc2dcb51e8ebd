package cli_test

import (
	"io"
	"net/http"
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
	w.Server.Stop()
	rest, _ := io.ReadAll(response.Body)
	require.NotContains(t, string(rest), "[DONE]")
	require.Contains(t, w.Server.Output.String(), `still open","drain_secs":1}`)
}
