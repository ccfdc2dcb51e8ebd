package settings

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestANodesSettingsAreCheckedByNameAndTakenAsPasted(t *testing.T) {
	const id = "0b8f6c2e-7d1a-4f3b-9c5e-2a6d8e4f1b70"
	node, err := LoadNode(Environment{"KEYVEND_URL": ` "HTTPS://Keyvend.Example.com:443/" `, "KEYVEND_NODE_ID": id + "\n", "KEYVEND_NODE_TLS": "True"})
	require.NoError(t, err)
	require.EqualValues(t, "https://keyvend.example.com", node.ServerURL)
	require.Equal(t, "/run/container_launcher/teeserver.sock", node.LauncherSocket)

	for wrong, why := range map[[2]string]string{
		{"KEYVEND_URL", ""}:                                "KEYVEND_URL is required",
		{"KEYVEND_URL", "http://keyvend.example.com"}:      "must use https",
		{"KEYVEND_URL", "https://keyvend.example.com/a"}:   "no path",
		{"KEYVEND_URL", "https://a:b@keyvend.example.com"}: "no user",
		{"KEYVEND_NODE_ID", "enclave"}:                     "KEYVEND_NODE_ID must be",
		{"KEYVEND_JOIN_TOKEN", "kvj_12"}:                   "copied whole",
	} {
		environment := Environment{"KEYVEND_URL": "http://127.0.0.1:8787", "KEYVEND_NODE_ID": id}
		environment[wrong[0]] = wrong[1]
		_, err := LoadNode(environment)
		require.ErrorContains(t, err, why)
	}
}
