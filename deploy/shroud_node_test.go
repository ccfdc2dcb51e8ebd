package deploy_test

import (
	"net"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services/attest"
)

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

// lastStage has the arguments of each instruction that makes the node's image.
func lastStage(t *testing.T) (stage map[string][]string) {
	for line := range strings.Lines(read(t, "shroud-node.Dockerfile")) {
		instruction, arguments, _ := strings.Cut(strings.TrimSpace(line), " ")
		if instruction == "FROM" {
			stage = map[string][]string{}
		}
		if stage != nil {
			stage[instruction] = append(stage[instruction], arguments)
		}
	}
	return stage
}

func launchPolicy(t *testing.T) map[string]string {
	policy := map[string]string{}
	for _, label := range lastStage(t)["LABEL"] {
		name, value, _ := strings.Cut(strings.ReplaceAll(label, `"`, ""), "=")
		policy[name] = value
	}
	return policy
}

const overrides = "tee.launch_policy.allow_env_override"

func TestTheImageLetsItsHostSetOnlyWhatTheServerAccepts(t *testing.T) {
	policy := launchPolicy(t)
	require.Subset(t, attest.Settings, strings.Split(policy[overrides], ","))
	require.Equal(t, map[string]string{
		overrides:                              "KEYVEND_URL,KEYVEND_NODE_ID,KEYVEND_NODE_TLS,KEYVEND_TRUSTED_PROXIES",
		"tee.launch_policy.allow_cmd_override": "false", "tee.launch_policy.log_redirect": "always",
	}, policy)
}

func TestTheImageRunsTheNodeAloneAndNotAsRoot(t *testing.T) {
	stage := lastStage(t)
	require.Equal(t, []string{"scratch"}, stage["FROM"])
	require.Equal(t, []string{"65532:65532"}, stage["USER"])
	require.Equal(t, []string{`["/keyvend", "shroud"]`}, stage["ENTRYPOINT"])
	require.Empty(t, stage["CMD"])
}

func TestTheGuidesSettingsAreAllowedAndPutTheNodeOnTheExposedPort(t *testing.T) {
	stage, guide := lastStage(t), read(t, "../docs/guides/shroud-nodes.md")
	values := strings.NewReplacer("$SERVER", "https://keyvend.example.com", "$NODE_ID", "3f1c1a52-7d0e-4b7a-9c55-0e6f4c2d8a11")
	env := settings.Environment{}
	for _, entry := range stage["ENV"] {
		name, value, _ := strings.Cut(entry, "=")
		env[name] = value
	}
	for _, found := range regexp.MustCompile(`tee-env-(\w+)=([^,"]+)`).FindAllStringSubmatch(guide, -1) {
		require.Contains(t, strings.Split(launchPolicy(t)[overrides], ","), found[1])
		env[found[1]] = values.Replace(found[2])
	}
	node, err := settings.LoadNode(env)
	require.NoError(t, err)
	require.True(t, bool(node.TLS))
	host, port, err := net.SplitHostPort(string(node.Addr))
	require.NoError(t, err)
	require.Equal(t, "0.0.0.0", host)
	require.Equal(t, []string{port + "/tcp"}, stage["EXPOSE"])
	require.Contains(t, guide, "--allow=tcp:"+port)
}
