package nodes_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestTheStatusSaysWhenAttestedNodesAreRequiredAndNoneIsConnected(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind).WithTEE().Started()
		g := w.Owner.LeasingAgent(`"name":"trader","auto_lease":true`)
		says := func(kinds, ready string) harness.Answer {
			t.Helper()
			status := w.Owner.Get("/v1/org/status").Is(200)
			require.Equal(t, kinds, status.Text("attention.#.kind"))
			require.Equal(t, ready, w.Owner.Get(g.Path+"/status").Text("[can_call,fix]"))
			return status
		}
		missing := func() { t.Helper(); says(`["no_attested_node"]`, `[false,"set_up_node"]`) }
		says(`[]`, `[true]`)
		w.Owner.Put("/v1/org/shroud-settings", `{"require_attested":true}`).Is(200)
		missing()
		w.Joined(w.StartNode(w.Owner.UnattestedNode()))
		w.Joined(w.StartNode(w.Stranger().AttestedNode()))
		enclave := w.Owner.AttestedNode()
		missing()

		node := w.Joined(w.StartNode(enclave))
		says(`[]`, `[true]`)
		g.Chat().Is(403)
		g.AwaitCalls(1)
		says(`["agent_failing"]`, `[true]`).Is(200, "It calls a Shroud that is not attested.")

		node.Stop()
		// Its last heartbeat may be recorded after any reading, so all is read within the wait.
		harness.Eventually(t, "it is missed", func() bool {
			w.Pass(16 * time.Second)
			return w.Owner.Get("/v1/org/status").Is(200).Text("attention.#.kind") == `["no_attested_node"]` &&
				w.Owner.Get(g.Path+"/status").Text("[can_call,fix]") == `[false,"set_up_node"]`
		})
		w.Owner.Put("/v1/org/shroud-settings", `{"require_attested":false}`).Is(200)
		says(`[]`, `[true]`)
	})
}
