package nodes_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/proxy/link"
)

func TestAWriteWhoseAccessEndsWhileItsKeyIsMadeKeepsItsApprovalAndItsFunds(t *testing.T) {
	onBothWithTEE(t, func(t *testing.T, w *harness.World) {
		env := w.Owner.UnattestedNode()
		n := w.Joined(w.StartNode(env))
		for _, c := range []struct {
			at     *harness.Instance
			narrow func(*harness.Agent)
			status int
			why    string
		}{
			{n, func(g *harness.Agent) { w.Owner.Patch(g.Path, `{"shroud_enabled":false}`) }, 403, "shroud_enabled"},
			{w.Server, func(*harness.Agent) { w.Owner.Put("/v1/org/shroud-settings", `{"require_attested":true}`) }, 403, "require_attested"},
			{n, func(*harness.Agent) { w.Owner.Put("/v1/org/shroud-settings", `{"require_attested":true}`) }, 403, "require_attested"},
			{n, func(*harness.Agent) { w.Owner.Delete(harness.NodesPath + "/" + env["KEYVEND_NODE_ID"]) }, 503, "has been deleted"},
		} {
			w.Owner.Put("/v1/org/shroud-settings", `{"require_attested":false}`).Is(200)
			g := w.Owner.NewAgent(`"bankr_api_access":"approve"`)
			approval := g.Held(harness.TransferPath, harness.TransferBody)
			w.Owner.Approve(approval)
			w.Fail(sandbox.Create, sandbox.Fault{Done: func() { c.narrow(g) }})
			g.At(c.at).Transfer().Is(c.status, c.why)
			harness.Eventually(t, "its key is dead", w.NoKeyLives)
			require.Empty(t, w.Owner.Get(approval).Is(200, `"status":"approved"`).Text("used_at"), c.why)
			require.Equal(t, "1000", w.Bankr.Balance(sandbox.WalletID, "USDC"))
		}
	})
}

func TestANodeThatIsDeletedWhileALeaseIsTakenForItDoesNotGetTheKey(t *testing.T) {
	onBothWithTEE(t, func(t *testing.T, w *harness.World) {
		g, r := w.Owner.LeasingAgent(`"auto_lease":true`), joinAsRogue(w, w.Owner)
		node := w.Owner.Get(harness.NodesPath).Is(200).Text("nodes.0.id")
		w.Fail(sandbox.Create, sandbox.Fault{Done: func() { w.Owner.Delete(harness.NodesPath + "/" + node) }})
		var loan link.Loan
		r.send(link.KindLoan, link.LoanRequest{Credential: g.Key, Path: harness.ChatPath, Operation: link.CodeOf(backend.CallModel)}, &loan)
		require.Empty(t, loan.SealedKey)
		require.ErrorContains(t, loan.Refusal.Err(), "has been deleted")
	})
}
