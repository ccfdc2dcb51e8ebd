package api_test

import (
	"strings"
	"testing"

	"github.com/keyvend/keyvend/internal/harness"
)

func speakingMCP(w *harness.World) harness.Actor {
	return w.Owner.NewAgent("").With("Content-Type", "application/json").With("Accept", "application/json, text/event-stream")
}

const ping = `{"jsonrpc":"2.0","id":1,"method":"ping"}`

func TestListeningHoldsNothingOpen(t *testing.T) {
	w := harness.OnSQLite(t)
	w.Client.Timeout = harness.Patience
	speakingMCP(w).With("Mcp-Protocol-Version", "2026-07-28").With("Mcp-Method", "subscriptions/listen").
		Post("/mcp", `{"jsonrpc":"2.0","id":1,"method":"subscriptions/listen","params":{"notifications":{"toolsListChanged":true},"_meta":{
			"io.modelcontextprotocol/protocolVersion":"2026-07-28","io.modelcontextprotocol/clientCapabilities":{},
			"io.modelcontextprotocol/clientInfo":{"name":"test","version":"1"}}}}`).Is(200, "acknowledged", `"result"`)
}

func TestAnotherSitesPageIsRefused(t *testing.T) {
	w := harness.OnSQLite(t)
	model := speakingMCP(w)
	for _, origin := range []string{"https://example.com", "null", "http://127.0.0.1:1", w.Server.URL + ".example.com"} {
		model.With("Origin", origin).Post("/mcp", ping).Is(403, "Origin")
	}
	model.With("Origin", strings.ToUpper(w.Server.URL)).Post("/mcp", ping).Is(200)
}

func TestABatchIsBoundedAndCountsInFull(t *testing.T) {
	w := harness.OnSQLite(t)
	batch := func(size int) string {
		return "[" + strings.Repeat(`{"jsonrpc":"2.0","method":"notifications/initialized"},`, size-1) + ping + "]"
	}
	model := speakingMCP(w)
	model.Post("/mcp", batch(20)).Is(200)
	model.Post("/mcp", batch(21)).Is(400, "at most 20")
	model.At(w.Set("KEYVEND_RATE_LIMIT", "10").Start()).Post("/mcp", batch(20)).Is(429)
}
