package cli_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	tee "github.com/keyvend/keyvend/services/attest/sandbox"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

var otherDigest = "sha256:" + strings.Repeat("0b", 32)

func withTEE(t *testing.T) *harness.World {
	t.Parallel()
	return harness.New(t, storetest.SQLite).WithTEE().Started()
}

// printedSettings is what `shroud add` printed, for a node on a free port.
func printedSettings(w *harness.World, printed string) harness.Env {
	env := harness.Env{"KEYVEND_ADDR": "127.0.0.1:0", "KEYVEND_LAUNCHER_SOCKET": w.LauncherSocket}
	for _, line := range strings.Fields(printed) {
		name, value, _ := strings.Cut(line, "=")
		env[name] = value
	}
	return env
}

func TestNodesAreAddedListedRequiredAndRemoved(t *testing.T) {
	w := withTEE(t)
	s := w.Terminal(w.Owner.Token)
	warnings := func(line string) string {
		result := w.Execute(s.Env, "", strings.Fields(line)...)
		require.Zero(t, result.Code, result.Err)
		return result.Err
	}
	const stranded = "no attested node is connected"
	require.Regexp(t, `(?s)No Shroud nodes.*warning: the issuer http://127.0.0.1:\d+ is not Google's`, warnings("shroud list"))

	edge := w.Execute(s.Env, "", "shroud", "add", "edge", "--unattested")
	require.Regexp(t, `^KEYVEND_URL=`+w.Server.URL+`\nKEYVEND_NODE_ID=\S{36}\nKEYVEND_JOIN_TOKEN=kvj_\w{64}\n$`, edge.Out)
	require.Contains(t, edge.Err, "this node is unattested")
	require.NotContains(t, edge.Err, "kvj_")
	w.Joined(w.StartNode(printedSettings(w, edge.Out)))
	enclave := printedSettings(w, w.Succeed(s.Env, "", "shroud", "add", "Enclave", "--gcp-project", tee.ProjectID,
		"--image-digest", "example.com/node@"+strings.ToUpper(tee.ImageDigest)+", "+otherDigest+"\n", "--image-digest", otherDigest[:70]+"c"))
	require.Equal(t, `["`+tee.ImageDigest+`","`+otherDigest+`","`+otherDigest[:70]+`c"]`, w.Owner.Get(harness.NodesPath).Text(`nodes.#(name=="Enclave").image_digests`))

	require.Contains(t, warnings("shroud require-attested ON"), stranded, "one is unattested, and the other has not joined")
	w.AgentWithLease("").Chat().Is(403, "attested")
	w.Joined(w.StartNode(enclave))
	require.Empty(t, warnings("shroud require-attested on"))
	require.Contains(t, warnings("agent create trader"), "OPENAI_BASE_URL=<an attested node's URL>/v1")
	require.Contains(t, warnings("run --agent trader -- "+w.Command(nil).Path+" version"), "name a node with --shroud")
	listed := s.Run("shroud list")
	for _, row := range []string{`edge +\S+ +unattested +1 `, `Enclave +\S+ +confidential_space +1 .*keyvend-sandbox +sha256:5a4db0c55a4d `, `Enclave +\w{8} +127.0.0.1 +GCP_AMD_SEV +sha256:5a4db0c55a4d +false`, `Attested nodes are required`} {
		require.Regexp(t, "(?m)^"+row, listed)
	}

	require.Regexp(t, `^The keys that it was lent live until .*revoke-all --org.*\n$`, warnings("shroud remove EDGE"))
	require.Contains(t, warnings("shroud remove "+enclave["KEYVEND_NODE_ID"]), stranded)
	require.Empty(t, warnings("shroud require-attested off"))
	require.Equal(t, `[[],false]`, s.JSON("shroud list", "[nodes,require_attested]"))
	require.Regexp(t, `(?s)shroud_node.joined [^\n]*Enclave; confidential_space; `+tee.ImageDigest+`\n.*shroud_node.registered [^\n]*edge; unattested\n`, s.Run("audit list --action shroud_node"))
}

func TestTheAuditLogSaysWhyANodeWasRefused(t *testing.T) {
	w := withTEE(t)
	s := w.Terminal(w.Owner.Token)
	w.StartNode(printedSettings(w, s.Run("shroud add enclave --gcp-project "+tee.ProjectID+" --image-digest "+otherDigest)))
	harness.Eventually(t, "the refusal is audited", func() bool { return s.JSON("audit list --action shroud_node.refused", "count") != "0" })
	require.Regexp(t, `shroud_node.refused .*submods.container.image_digest is`, s.Run("audit list --action shroud_node"))
}

func TestAMistakeInAShroudCommandIsNamedAndChangesNothing(t *testing.T) {
	w := harness.OnSQLite(t)
	s := w.Terminal(w.Owner.Token)
	for line, why := range map[string]string{
		"add a":                                                "--unattested",
		"add a --image-digest " + otherDigest:                  "--gcp-project",
		"add a --image-digest= --gcp-project p":                "at least one image",
		"add a --image-digest node:latest --gcp-project p":     "a tag will not do",
		"add a --unattested --image-digest " + otherDigest:     "leave them out",
		"add a --gcp-project 12 --image-digest " + otherDigest: "not its number",
		"remove nobody":                                        "no Shroud node is named",
		"require-attested maybe":                               "on or off",
		"require-attested":                                     "usage",
	} {
		s.Fails("shroud "+line, why)
	}
	w.Terminal(w.NewPerson("member").Token).Fails("shroud add a --unattested", "admin")
	listed := w.Execute(s.Env, "", "shroud", "list")
	require.Regexp(t, `^Attested nodes are not required`, listed.Out)
	require.NotContains(t, listed.Err, "warning")

	w.Refuse(w.Owner.UnattestedNode(), `unknown command "lsit"`, "shroud", "lsit")
}

func TestRunSendsTheCommandsCallsToTheNamedNode(t *testing.T) {
	w := withTEE(t)
	harness.Shell(t, "true")
	node := w.Joined(w.StartNode(w.Owner.AttestedNode()))
	own := w.Terminal(w.Owner.LeasingAgent("").Key)
	for _, value := range []string{"", "shroud.example.com"} {
		w.Refuse(own.Env, "--shroud", "run", "--shroud", value, "true")
	}
	require.Empty(t, w.Bankr.Keys())

	w.Terminal(w.Owner.Token).Run("shroud require-attested on")
	require.NotContains(t, w.Succeed(own.Env, "", "run", "sh", "-c", callSandbox), sandbox.Answer)
	require.Contains(t, w.Succeed(own.Env.With("KEYVEND_SHROUD_URL", node.URL+"/v1/\n"), "", "run", "sh", "-c", callSandbox), sandbox.Answer)
	out := w.Succeed(own.Env.With("KEYVEND_SHROUD_URL", w.Server.URL), "", "run", "--shroud", node.URL, "sh", "-c", callSandbox+"env")
	require.Contains(t, out, sandbox.Answer)
	require.NotContains(t, out, w.Server.URL)
	require.Empty(t, w.Bankr.LiveKeys())
}
