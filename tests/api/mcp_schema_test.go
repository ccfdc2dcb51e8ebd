package api_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
)

func jsonOnly(w *harness.World, g *harness.Agent) harness.Actor {
	return w.As(g.Key).With("Content-Type", "application/json").With("Accept", "application/json")
}

func TestEachArgumentHasOneTypeAndAClientMayAcceptOnlyJSON(t *testing.T) {
	w := harness.OnSQLite(t)
	model := jsonOnly(w, w.Owner.NewAgent(""))
	for _, accept := range []string{"application/json", "Application/JSON; charset=utf-8", "", "*/*"} {
		listed := model.With("Accept", accept).Post("/mcp", `{"jsonrpc":"2.0","id":1,"method":"tools/list"}`).Is(200)
		require.Contains(t, listed.Header.Get("Content-Type"), "application/json")
		types := gjson.Get(listed.Body, "result.tools.#.inputSchema.properties.@values|@flatten|#.type").Array()
		require.Len(t, types, 22)
		for _, kind := range types {
			require.Contains(t, []string{"string", "integer", "number", "boolean"}, kind.String())
		}
	}
	model.With("Accept", "text/html").Post("/mcp", `{"jsonrpc":"2.0","id":1,"method":"tools/list"}`).Is(400)
}

func TestArgumentsAreReadAsModelsWriteThem(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.LeasingAgent("")
	call := func(tool, arguments string) harness.Answer {
		return jsonOnly(w, g).Post("/mcp", `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":%q,"arguments":%s}}`, tool, arguments).Is(200)
	}
	for arguments, seconds := range map[string]float64{
		`{"ttl_seconds":"600"}`: 600, `{"ttl_seconds":600.0,"read_only":"True"}`: 600, `null`: 900,
		`{"ttl_seconds":null,"agent_id":null,"wallet_id":null,"read_only":null,"agent_api_enabled":null,"llm_gateway_enabled":null}`: 900,
	} {
		lease := call("lease_bankr_key", arguments).Is(200, "lease_id").Text("result.structuredContent.lease_id")
		require.Equal(t, seconds, g.Life(lease).Seconds(), arguments)
		require.True(t, w.KeyOf(lease).Permissions["readOnly"])
	}
	require.Equal(t, 4, call("list_bankr_keys", `{"include_ended":null}`).Number("result.structuredContent.leases.#"))
	call("lease_bankr_key", `{"ttl_seconds":"1.5"}`).Is(200, `"isError":true`, "ttl_seconds")
	call("lease_bankr_key", `{"read_only":"no idea"}`).Is(200, `"isError":true`, "read_only")
	for _, amount := range []string{`""`, `"lots"`, `-1`} {
		call("lease_bankr_key", `{"budget_usd":`+amount+`}`).Is(200, `"isError":true`, "budget_usd")
	}
	call("revoke_bankr_key", `{"lease_id":null}`).Is(200, `"isError":true`, "lease_id")
}
