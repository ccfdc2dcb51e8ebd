package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestTheBinaryLeasesAKeyUsesItAndDestroysIt(t *testing.T) {
	storetest.EachAlways(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.NewEmpty(t, kind).Spawned()
		g := w.Owner.NewAgent("")
		g.TryLease("").Is(403, "no policy allows")
		g.Allow("").TryLease("").Is(403, "scopes do not cover")
		issued := g.Exchange().TryLease("").Is(201)
		require.NotContains(t, issued.Body, "api_key")
		lease := issued.Text("lease_id")
		require.Regexp(t, `^kv-[0-9a-f]{12}-[0-9a-f]{32}$`, w.KeyOf(lease).Name)
		require.Equal(t, map[string]bool{"llmGatewayEnabled": true, "agentApiEnabled": false, "readOnly": true, "walletApiEnabled": false, "tokenLaunchApiEnabled": false}, w.KeyOf(lease).Permissions)

		seen := w.WatchGateway()
		streamed := g.Post(harness.ChatPath, harness.StreamBody).Is(200, `"content":"Hello "`, "data: [DONE]")
		require.Equal(t, w.KeyOf(lease).Secret, (<-seen).Request.Header.Get("X-API-Key"))
		require.Equal(t, lease, streamed.Header.Get("X-Shroud-Lease-Id"))

		g.Delete(g.KeyPath(lease)).Is(204)
		require.False(t, w.KeyOf(lease).Active, "the key is dead when the revoke returns")
		g.Chat().Is(401, "no active lease")

		reasons := map[string]string{lease: "revoked", g.Lease(`{"ttl_seconds":5}`): "expired"}
		deactivated, deleted := w.Owner.LeasingAgent(""), w.Owner.LeasingAgent("")
		reasons[deactivated.Lease("")], reasons[deleted.Lease("")] = "agent_deactivated", "agent_deleted"
		deactivated.Update(`"is_active":false`)
		w.Owner.Delete(deleted.Path).Is(204)
		deactivated.Get(deactivated.Path).Is(401)
		deleted.Get(deleted.Path).Is(401)

		for lease, reason := range reasons {
			w.AwaitDead(lease)
			harness.Eventually(t, "the revocation is audited", func() bool { return w.Owner.Events("bankr_key.revoked", lease).Number("count") > 0 })
			require.Equal(t, `["`+reason+`"]`, w.Owner.Events("bankr_key.revoked", lease).Text("events.#.details.reason"))
			require.Equal(t, 1, w.Owner.Events("bankr_key.leased", lease).Number("count"))
		}
	})
}
