package cli_test

import (
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestAPipedSecretOfSeveralLinesComesBackAsItWentIn(t *testing.T) {
	w := harness.OnSQLite(t)
	vault, env := w.Owner.NewVault(), harness.Env{"KEYVEND_URL": w.Server.URL, "KEYVEND_TOKEN": w.Owner.Token}
	for piped, stored := range map[string]string{"  first\nsecond\n": "  first\nsecond\n", "one line\n": "one line"} {
		w.Succeed(env, piped, "secret", "set", harness.IDOf(vault), "key")
		require.Equal(t, stored, w.Owner.Get(vault+"/secrets/key").Text("value"))
		require.Equal(t, piped, w.Execute(env, "", "secret", "get", harness.IDOf(vault), "key").Out)
	}
}

func TestTheCommandLineWarnsOfAnIdlePolicyAndDismissesAsTheStatusSays(t *testing.T) {
	w := harness.OnSQLite(t)
	g, env := w.WalletAgent("none", `,"name":"trader"`), harness.Env{"KEYVEND_URL": w.Server.URL, "KEYVEND_TOKEN": w.Owner.Token}
	made := w.Execute(env, "", "policy", "create", "__agent-keys", "agents/<agent id>/bankr/*", "--agent", "trader", "--permissions", "write")
	require.Contains(t, made.Err, "has no effect")

	w.Fail(sandbox.Gateway, sandbox.Fault{Status: 400})
	g.Chat().Is(400)
	w.AwaitAttention("agent_failing")
	owner := w.Terminal(w.Owner.Token)
	owner.Run(regexp.MustCompile(`dismiss \S+`).FindString(owner.Run("status")))
	require.False(t, w.Owner.Needs("agent_failing"))
}

func TestAllWaitingRequestsOfOneAgentAreRejectedAtOnce(t *testing.T) {
	w := harness.OnSQLite(t)
	owner, flooding, neighbour := w.Terminal(w.Owner.Token), w.WalletAgent("approve", `,"name":"trader"`), w.WalletAgent("approve", "")
	flooding.Held(harness.TransferPath, harness.TransferBody)
	flooding.Held("/wallet/sign", harness.X402("1", ""))
	kept := neighbour.Held(harness.TransferPath, harness.TransferBody)

	owner.Fails("approval reject", "name either")
	owner.Fails("approval reject --agent=", "name an agent")
	require.Contains(t, owner.Run("approval reject --agent trader"), "Rejected 2 requests")
	require.Equal(t, `["`+harness.IDOf(kept)+`"]`, owner.JSON("approval list", "approvals.#.id"))
}

func TestAWordForNoLimitIsNotTakenForAModel(t *testing.T) {
	w := harness.OnSQLite(t)
	w.Owner.NewAgent(`"name":"trader"`)
	owner := w.Terminal(w.Owner.Token)
	owner.Fails("agent update trader --allowed-models Any", "leave the list empty")
	// As a name that no model has, this does what it says.
	owner.Run("agent update trader --denied-models none")
}
