package nodes_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/harness"
	tee "github.com/keyvend/keyvend/services/attest/sandbox"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestANodeNeedsAnImageAndAProjectAndTakesThemAsPasted(t *testing.T) {
	onBothWithTEE(t, func(t *testing.T, w *harness.World) {
		for fields, why := range map[string]string{
			`"image_digests":[],"gcp_project_id":"a-project"`:         "at least one image",
			`"gcp_project_id":"a-project"`:                            "at least one image",
			`"image_digests":["latest"],"gcp_project_id":"a-project"`: "a tag will not do",
			`"image_digests":["` + tee.ImageDigest + `"]`:             "gcp_project_id",
			`"attestation":"none","gcp_project_id":"a-project"`:       "nothing would check",
			`"attestation":"sev"`:                                     "attestation must be",
		} {
			w.Owner.Post(harness.NodesPath, `{"name":"n",%s}`, fields).Is(400, why)
		}
		api, err := client.New(w.Server.URL, w.Owner.Token)
		require.NoError(t, err)
		made, err := api.RegisterShroudNode(t.Context(), client.ShroudNodeSpec{
			Name: " enclave\n", GCPProjectID: " Keyvend-Sandbox ", ImageDigests: []string{"example.com/keyvend@" + strings.ToUpper(tee.ImageDigest) + "\n", tee.ImageDigest},
		})
		require.NoError(t, err)
		require.Equal(t, client.ShroudNodeSpec{Name: "enclave", Attestation: "confidential_space", ImageDigests: []string{tee.ImageDigest}, GCPProjectID: tee.ProjectID}, made.ShroudNodeSpec)
		require.Empty(t, made.JoinToken)

		env := harness.Env{"KEYVEND_URL": w.Server.URL + "/ ", "KEYVEND_NODE_ID": " " + strings.ToUpper(made.ID), "KEYVEND_ADDR": "127.0.0.1:0", "KEYVEND_LAUNCHER_SOCKET": w.LauncherSocket}
		w.Joined(w.StartNode(env))
		w.Joined(w.StartNode(env))
		list, err := api.ListShroudNodes(t.Context())
		require.NoError(t, err)
		require.Len(t, list.Nodes[0].Replicas, 2)
		require.Equal(t, tee.ImageDigest, list.Nodes[0].Replicas[0].ImageDigest)
		require.NoError(t, api.DeleteShroudNode(t.Context(), made.ID))
		require.ErrorIs(t, api.DeleteShroudNode(t.Context(), made.ID), client.ErrNotFound)
	})
}

func TestOnlyItsJoinTokenAdmitsAnUnattestedNodeWhichNeverGetsTheStaticKey(t *testing.T) {
	onBothWithTEE(t, func(t *testing.T, w *harness.World) {
		env := w.Owner.UnattestedNode()
		for token, why := range map[string]string{w.Owner.UnattestedNode()["KEYVEND_JOIN_TOKEN"]: "is not by this node's join token", "": "set KEYVEND_JOIN_TOKEN"} {
			n := w.StartNode(env.With("KEYVEND_JOIN_TOKEN", token).With("KEYVEND_LAUNCHER_SOCKET", w.LauncherSocket))
			harness.Eventually(t, why, func() bool { return strings.Contains(n.Output.String(), why) })
		}
		a := newApplicant(w, env)
		a.present(a.evidence()).Is(403, "the signature")
		require.NotContains(t, w.Owner.Get(harness.NodesPath).Is(200, `"attested":false`).Body, "join_token")

		unattested, attested := w.Joined(w.StartNode(env)), w.Joined(w.StartNode(w.Owner.AttestedNode()))
		g, vault := w.Owner.LeasingAgent(""), w.Owner.NewVault()
		w.Owner.Put(vault+"/secrets/providers/bankr/api-key", `{"value":%q}`, w.Bankr.AddKey(sandbox.WalletID, "static").Secret).Is(201)
		g.Grant(vault, "providers/bankr/api-key", "read", "")
		require.Equal(t, "vault", g.At(attested).Chat().Is(200).Header.Get("X-Shroud-Key-Source"))
		g.At(unattested).Chat().Is(401, "no active lease")
		g.Lease("")
		require.Equal(t, "lease", g.At(unattested).Chat().Is(200).Header.Get("X-Shroud-Key-Source"))
		require.Equal(t, `[false,"none",""]`, w.As("").At(unattested).Get("/v1/shroud/attestation?nonce=0123456789").Is(200).Text("[attested,attestation_level,identity_token]"))
	})
}

func TestANodeServesOnlyItsOwnOrganisationsAgents(t *testing.T) {
	w := withTEE(t)
	g, gone, seen := w.AgentWithLease(""), w.AgentWithLease(""), w.WatchGateway()
	gone.Update(`"is_active":false`)
	g.Chat().Is(200)
	<-seen
	theirs := w.Joined(w.StartNode(w.Stranger().AttestedNode()))
	for _, caller := range []harness.Actor{g.Actor, w.As(g.Key), w.As(gone.Key)} {
		require.NotContains(t, caller.At(theirs).Chat().Is(401, "that this Shroud node serves").Body, "agent-")
	}
	w.Owner.At(theirs).Chat().Is(401)
	w.Owner.At(theirs).Get("/v1/agents").Is(404)
	require.Empty(t, seen)
}

func TestRequiringAttestedNodesLeavesAgentsNoOtherShroud(t *testing.T) {
	onBothWithTEE(t, func(t *testing.T, w *harness.World) {
		g, unattested := w.AgentWithLease(""), w.Joined(w.StartNode(w.Owner.UnattestedNode()))
		onServer, onUnattested := openStream(w, g.Actor), openStream(w, g.At(unattested))
		w.Owner.Put("/v1/org/shroud-settings", `{"require_attested":true}`).Is(200)
		for _, said := range []<-chan string{onServer, onUnattested} {
			require.Contains(t, harness.Receive(t, "the stream is cut", said), "access ended")
		}
		w.Bankr.SetFaults(nil)
		g.Chat().Is(403, "require_attested")
		harness.Eventually(t, "the unattested node refuses", func() bool { return g.At(unattested).Chat().Status == 403 })
		require.Equal(t, "set_up_node", g.Get(g.Path+"/status").Is(200).Text("fix"))

		g.At(w.Joined(w.StartNode(w.Owner.AttestedNode()))).Chat().Is(200)
		g.Get(g.Path+"/status").Is(200, `"can_call":true`)
		w.Owner.Put("/v1/org/shroud-settings", `{"require_attested":false}`).Is(200)
		g.Chat().Is(200)
		require.Equal(t, 2, w.Owner.Events("shroud_settings.updated", "").Number("count"))
	})
}
