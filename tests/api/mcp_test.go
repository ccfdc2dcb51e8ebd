package api_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
)

// balancer adds a credential, and sends each request to the next server.
type balancer struct {
	credential string
	transport  http.RoundTripper
	servers    []*harness.Instance
	turn       atomic.Int32
}

func (b *balancer) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("Authorization", "Bearer "+b.credential)
	r.URL.Host = b.servers[int(b.turn.Add(1))%len(b.servers)].URL[len("http://"):]
	return b.transport.RoundTrip(r)
}

func TestAModelGoesFromRefusalThroughApprovalToLeaseAndRevoke(t *testing.T) {
	t.Parallel()
	for name, connect := range map[string]func(w *harness.World, key string) mcp.Transport{
		"stdio": func(w *harness.World, key string) mcp.Transport {
			return &mcp.CommandTransport{Command: w.Command(w.Terminal(key).Env, "mcp")}
		},
		"http": func(w *harness.World, key string) mcp.Transport {
			return &mcp.StreamableClientTransport{Endpoint: w.Server.URL + "/mcp", HTTPClient: &http.Client{Transport: &balancer{credential: key, transport: w.Client.Transport, servers: []*harness.Instance{w.Server, w.Spawn()}}}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := harness.OnSQLite(t)
			g := w.Owner.NewAgent("")
			model := mcp.NewClient(&mcp.Implementation{Name: "test"}, nil)
			_, err := model.Connect(t.Context(), connect(w, w.Owner.Token), nil)
			require.Error(t, err, "a person's credential is refused")
			session, err := model.Connect(t.Context(), connect(w, g.Key), nil)
			require.NoError(t, err)
			defer session.Close()
			call := func(refused bool, tool, arguments string, args ...any) gjson.Result {
				t.Helper()
				result, err := session.CallTool(t.Context(), &mcp.CallToolParams{Name: tool, Arguments: json.RawMessage(fmt.Sprintf(arguments, args...))})
				require.NoError(t, err)
				text, err := json.Marshal(result)
				require.NoError(t, err)
				require.Equal(t, refused, result.IsError, "%s", text)
				_, _ = w.ToldToAgents.Write(text)
				return gjson.ParseBytes(text)
			}
			tools, err := session.ListTools(t.Context(), nil)
			require.NoError(t, err)
			require.Len(t, tools.Tools, 9)

			require.Contains(t, call(true, "lease_bankr_key", "{}").Raw, "request_bankr_access")
			approval := call(false, "request_bankr_access", `{"reason":"a task"}`).Get("structuredContent.approval_id").Str
			require.Contains(t, call(false, "get_approval", `{"approval_id":%q}`, approval).Raw, "pending")
			w.Owner.Post("/v1/approvals/"+approval+"/approve", "").Is(200, `"risk_tier":2`)
			require.Contains(t, call(false, "get_approval", `{"approval_id":%q}`, approval).Raw, "approved")

			require.Equal(t, "null", call(false, "get_budget", "{}").Get("structuredContent.remaining_usd").Raw)
			leased := call(false, "lease_bankr_key", `{"ttl_seconds":60,"budget_usd":"$0.50","read_only":false,"agent_id":%q}`, g.ID).Get("structuredContent")
			lease := leased.Get("lease_id").Str
			require.Contains(t, leased.Get("next").Str, "/v1 for OpenAI")
			require.False(t, w.KeyOf(lease).Permissions["readOnly"])
			g.Chat().Is(200)
			harness.Eventually(t, "the call is charged to the lease's budget", func() bool {
				return call(false, "get_budget", "{}").Get("structuredContent.remaining_usd").Raw == "0.499889"
			})
			require.Contains(t, call(true, "lease_bankr_key", `{"ttl_seconds":0}`).Raw, "from 1 to 86400")
			require.Contains(t, call(true, "lease_bankr_key", `{"agent_id":%q}`, w.Owner.NewAgent("").ID).Raw, "only for itself")
			call(false, "renew_bankr_key", `{"lease_id":%q}`, lease)
			require.Contains(t, call(false, "list_bankr_keys", "{}").Raw, lease)
			call(false, "revoke_bankr_key", `{"lease_id":%q}`, lease[:8])
			require.False(t, w.KeyOf(lease).Active)
			require.Contains(t, call(false, "list_bankr_keys", `{"include_ended":true}`).Raw, "revoked")

			require.Contains(t, call(true, "request_top_up", `{"amount_usd":2,"reason":"a task"}`).Raw, "get_budget shows")
			g.Update(`"shroud_config":{"daily_budget_usd":1}`)
			approval = call(false, "request_top_up", `{"amount_usd":"$2","reason":"a task"}`).Get("structuredContent.approval_id").Str
			w.Owner.Post("/v1/approvals/"+approval+"/approve", "").Is(200, `"amount_usd":2`)
			require.Contains(t, call(false, "get_approval", `{"approval_id":%q}`, approval).Raw, "topped up")
		})
	}
}
