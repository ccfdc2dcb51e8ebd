package api_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestPastedDigestsRegisterANodeAndOnlyAnUnattestedOneGetsAToken(t *testing.T) {
	w := harness.OnSQLite(t)
	owner := w.Browse(harness.OwnerEmail).With("HX-Request", "true")
	a, b, c := "sha256:"+strings.Repeat("a", 64), "sha256:"+strings.Repeat("b", 64), "sha256:"+strings.Repeat("c", 64)
	register := func(digests, project string) harness.Answer {
		return owner.Submit("/settings/nodes", "name", "enclave", "image_digests", digests, "gcp_project_id", project)
	}
	register(" \r\n", "acme").Is(400, "The image digests must list", "choose Unattested")
	register("shroud:latest", "acme").Is(400, "Each of the image digests must be")
	register(a, "1234").Is(400, "The project must be")
	require.NotContains(t, register(" "+a+",\r\n"+strings.ToUpper(b)+", example.com/shroud@"+c+"\n", " Acme ").Is(200, "KEYVEND_NODE_ID=").Body, "JOIN_TOKEN")
	w.Owner.Get(harness.NodesPath).Is(200, `["`+a+`","`+b+`","`+c+`"]`)

	shown := owner.Submit("/settings/nodes", "name", "edge", "attestation", "none").Is(200, "KEYVEND_JOIN_TOKEN=kvj_")
	require.Contains(t, shown.Header.Get("Cache-Control"), "no-store")
	page := owner.Get("/settings/nodes").Is(200, "TEE hardware", ">unattested<", ">attested<").Body
	require.NotContains(t, page, "kvj_")
	require.NotContains(t, page, "rests on the word of")
}

func TestThePagesNameAnotherIssuerAndTheClaimThatFailed(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite).WithTEE().Started()
	owner := w.Browse(harness.OwnerEmail)
	id := w.Owner.Post(harness.NodesPath, `{"name":"other","image_digests":["sha256:%s"],"gcp_project_id":"keyvend-sandbox"}`, strings.Repeat("a", 64)).Is(201).Text("id")
	w.StartNode(w.Owner.AttestedNode().With("KEYVEND_NODE_ID", id))
	harness.Eventually(t, "it is refused", func() bool { return w.Owner.Events("shroud_node.refused", id).Number("count") > 0 })
	events := "/audit?resource_id=" + id
	owner.Get("/settings/nodes").Is(200, "rests on the word of <code>"+w.Env["KEYVEND_ATTESTATION_ISSUER"], events)
	owner.Submit("/settings/nodes/" + id + "/delete").Is(200)
	owner.Get(events).Is(200, "other is registered · sha256:aaaa", "Refused: ", "image_digest", "other is deleted")
}

func TestNoSnippetPointsAtTheServersShroudWhileAttestedNodesAreRequired(t *testing.T) {
	w := harness.OnSQLite(t)
	agent, owner := "/agents/"+w.WalletAgent("read", "").ID, w.Browse(harness.OwnerEmail)
	owner.Get(agent).Is(200, "BANKR_API_URL="+w.Server.URL)
	owner.Submit("/settings/nodes/require", "require_attested", "true").Is(200)
	for _, shown := range []harness.Answer{
		owner.Get(agent).Is(200, "It cannot call now", `href="/settings/nodes"`, "BANKR_API_URL=https://your-node.example"),
		owner.Get("/calls").Is(200, "of an attested Shroud node"),
		owner.Submit(agent+"/rotate-key").Is(200, "OPENAI_BASE_URL=https://your-node.example/v1", w.Server.URL+"/mcp"),
		owner.Submit("/agents", "name", "new").Is(200, "own Shroud refuses agents"),
	} {
		require.NotContains(t, strings.ReplaceAll(shown.Body, w.Server.URL+"/mcp", ""), w.Server.URL)
	}
	owner.Get("/").Is(200, "none is connected", `href="/settings/nodes"`)
	owner.Get("/audit").Is(200, "Require attested nodes”: <del>off</del> → <ins>on</ins>")
	require.NotContains(t, w.Browse(w.NewPerson("member").Email).Get("/").Is(200, "none is connected").Body, "/settings/nodes")
}
