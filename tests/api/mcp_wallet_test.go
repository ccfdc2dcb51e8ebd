package api_test

import (
	"encoding/json"
	"net/http"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestAModelFollowsAWriteFromApprovalToOutcome(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"stdio", "http"} {
		t.Run(name, func(t *testing.T) {
			w := harness.OnSQLite(t)
			g := w.WalletAgent("approve", "")
			var transport mcp.Transport = &mcp.CommandTransport{Command: w.Command(w.Terminal(g.Key).Env, "mcp")}
			if name == "http" {
				transport = &mcp.StreamableClientTransport{Endpoint: w.Server.URL + "/mcp", HTTPClient: &http.Client{Transport: &balancer{credential: g.Key, transport: w.Client.Transport, servers: []*harness.Instance{w.Server}}}}
			}
			session, err := mcp.NewClient(&mcp.Implementation{Name: "test"}, nil).Connect(t.Context(), transport, nil)
			require.NoError(t, err)
			defer session.Close()
			call := func(tool, arguments string) gjson.Result {
				result, err := session.CallTool(t.Context(), &mcp.CallToolParams{Name: tool, Arguments: json.RawMessage(arguments)})
				require.NoError(t, err)
				text, err := json.Marshal(result)
				require.NoError(t, err)
				_, _ = w.ToldToAgents.Write(text)
				return gjson.ParseBytes(text)
			}
			get := func(approval string) gjson.Result {
				return call("get_approval", `{"approval_id":"`+harness.IDOf(approval)+`"}`).Get("structuredContent")
			}

			leased := call("lease_bankr_key", `{"wallet_api_enabled":true}`).Get("structuredContent")
			require.True(t, w.KeyOf(leased.Get("lease_id").Str).Permissions["walletApiEnabled"])
			require.Regexp(t, `/wallet/portfolio.*/agent/prompt.*/wallet/transfer.*approval_required`, leased.Get("next").Str)
			require.Contains(t, call("lease_bankr_key", `{"wallet_api_enabled":true,"read_only":false}`).Raw, "needs bankr_api_access full")

			g.AddRule(`,"max_per_payment":"1","may_buy":"any"`)
			require.Equal(t, `["50","any"]`, call("get_spending_rules", "{}").Get("structuredContent.rules.0.[remaining,may_buy]").Raw)

			approval := g.Held(harness.TransferPath, harness.TransferBody)
			require.Equal(t, `["bankr_request","pending","`+harness.Alice+`",5]`, get(approval).Get("[action,status,request.recipient,request.fields.#]").Raw)
			w.Owner.Approve(approval)
			approved := get(approval)
			require.Regexp(t, `exactly the same bytes.*POST /wallet/transfer.*10 minutes`, approved.Get("next").Str)
			hash := g.Post(approved.Get("request.path").Str, approved.Get("request.body").Str).Is(200).Text("txHash")
			harness.Eventually(t, "the outcome is recorded", func() bool { return get(approval).Get("tx_hash").Str == hash })
			require.Regexp(t, `^\["succeeded",".*Do not send it again`, get(approval).Get("[outcome,next]").Raw)

			cancelled := g.Held(harness.TransferPath, harness.TransferBody)
			g.Post(cancelled+"/cancel", "").Is(200)
			require.Contains(t, get(cancelled).Get("next").Str, "send the request again")

			withdrawn := g.Held(harness.TransferPath, harness.TransferBody)
			w.Owner.Post(withdrawn+"/cancel", "").Is(200)
			require.Contains(t, get(withdrawn).Get("next").Str, "counts as a rejection")

			lost := g.Held(harness.TransferPath, harness.TransferBody)
			w.Owner.Approve(lost)
			w.Fail(sandbox.WalletWrite, sandbox.Fault{Lose: true})
			g.Transfer()
			require.Regexp(t, `^\["unknown",".*Look at the wallet first`, get(lost).Get("[outcome,next]").Raw)

			for access, next := range map[string]string{"none": `leased key\. Call revoke`, "read": `/wallet/portfolio.*may not move funds`, "full": `/wallet/transfer.*at once`} {
				g.Update(`"bankr_api_access":"` + access + `"`)
				require.Regexp(t, next, call("lease_bankr_key", "{}").Get("structuredContent.next").Str)
			}

			w.Owner.Put("/v1/org/shroud-settings", `{"require_attested":true}`).Is(200)
			g.Post(g.Path+"/bankr-keys/revoke-all", "").Is(200)
			g.Update(`"bankr_api_access":"read"`)
			atANode := call("lease_bankr_key", "{}").Get("structuredContent.next").Str
			require.Regexp(t, `attested Shroud node.*NODE_URL/v1.*are at NODE_URL`, atANode)
			require.NotContains(t, atANode, w.Server.URL)
		})
	}
}
