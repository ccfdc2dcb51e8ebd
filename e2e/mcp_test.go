package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
)

// balancer adds a credential, and sends each request to the next node.
type balancer struct {
	credential string
	nodes      []*node
	turn       atomic.Int32
}

func (b *balancer) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("Authorization", "Bearer "+b.credential)
	r.URL.Host = b.nodes[int(b.turn.Add(1))%len(b.nodes)].url[len("http://"):]
	return httpClient.Transport.RoundTrip(r)
}

func TestAModelGoesFromRefusalThroughApprovalToLeaseAndRevoke(t *testing.T) {
	t.Parallel()
	for name, connect := range map[string]func(w *world, key string) mcp.Transport{
		"stdio": func(w *world, key string) mcp.Transport {
			return &mcp.CommandTransport{Command: w.command(w.terminal(key).env, "mcp")}
		},
		"http": func(w *world, key string) mcp.Transport {
			return &mcp.StreamableClientTransport{Endpoint: w.node.url + "/mcp", HTTPClient: &http.Client{Transport: &balancer{credential: key, nodes: []*node{w.node, w.spawn()}}}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := onSQLite(t)
			g := w.owner.newAgent("")
			model := mcp.NewClient(&mcp.Implementation{Name: "test"}, nil)
			_, err := model.Connect(t.Context(), connect(w, w.owner.token), nil)
			require.Error(t, err, "a person's credential is refused")
			session, err := model.Connect(t.Context(), connect(w, g.key), nil)
			require.NoError(t, err)
			defer session.Close()
			call := func(refused bool, tool, arguments string, args ...any) gjson.Result {
				t.Helper()
				result, err := session.CallTool(t.Context(), &mcp.CallToolParams{Name: tool, Arguments: json.RawMessage(fmt.Sprintf(arguments, args...))})
				require.NoError(t, err)
				text, err := json.Marshal(result)
				require.NoError(t, err)
				require.Equal(t, refused, result.IsError, "%s", text)
				_, _ = w.toldToAgents.Write(text)
				return gjson.ParseBytes(text)
			}
			tools, err := session.ListTools(t.Context(), nil)
			require.NoError(t, err)
			require.Len(t, tools.Tools, 6)

			require.Contains(t, call(true, "lease_bankr_key", "{}").Raw, "request_bankr_access")
			approval := call(false, "request_bankr_access", `{"reason":"a task"}`).Get("structuredContent.approval_id").Str
			require.Contains(t, call(false, "get_approval", `{"approval_id":%q}`, approval).Raw, "pending")
			w.owner.post("/v1/approvals/"+approval+"/approve", "").is(200, `"risk_tier":2`)
			require.Contains(t, call(false, "get_approval", `{"approval_id":%q}`, approval).Raw, "approved")

			leased := call(false, "lease_bankr_key", `{"ttl_seconds":60,"read_only":false,"agent_id":%q}`, g.id).Get("structuredContent")
			lease := leased.Get("lease_id").Str
			require.Contains(t, leased.Get("next").Str, "/v1 for OpenAI")
			require.False(t, w.keyOf(lease).Permissions["readOnly"])
			g.chat().is(200)
			require.Contains(t, call(true, "lease_bankr_key", `{"ttl_seconds":0}`).Raw, "from 1 to 86400")
			require.Contains(t, call(true, "lease_bankr_key", `{"agent_id":%q}`, w.owner.newAgent("").id).Raw, "only for itself")
			call(false, "renew_bankr_key", `{"lease_id":%q}`, lease)
			require.Contains(t, call(false, "list_bankr_keys", "{}").Raw, lease)
			call(false, "revoke_bankr_key", `{"lease_id":%q}`, lease[:8])
			require.False(t, w.keyOf(lease).Active)
			require.Contains(t, call(false, "list_bankr_keys", `{"include_ended":true}`).Raw, "revoked")
		})
	}
}
