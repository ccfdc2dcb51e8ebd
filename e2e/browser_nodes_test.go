package e2e

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/harness/chromium"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestANodeIsRegisteredStartedAndDeletedInTheBrowser(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	g, b := w.Owner.LeasingAgent(`"auto_lease":true`), chromium.OwnerAt(w, "/settings")
	b.Click(".tabs [href$=nodes]")
	b.Sees("#serving", "No node is connected")
	b.Fill("[name=image_digests]", "left behind")
	b.Click("[value=none]")
	b.Fill("[name=name]", markup+"\r")
	env := harness.Env{"KEYVEND_ADDR": "127.0.0.1:0"}
	for _, line := range strings.Fields(b.Text("#register .secret code")) {
		name, value, _ := strings.Cut(line, "=")
		env[name] = value
	}
	w.Joined(w.StartNode(env))
	b.Refresh()
	b.Sees("#serving", "Connected now: "+markup+" (unattested)")
	b.Until("!document.querySelector('main img, main b')")

	b.Click("nav a[href='/audit']")
	b.Sees("#audit-rows", "unattested "+markup+" has a new replica")
	b.Read("setTimeout(() => history.back()), ''")
	b.Sees("#node-rows", "1 replica connected")
	require.NotContains(t, b.Read("document.documentElement.outerHTML + JSON.stringify([localStorage, sessionStorage, history.state, document.cookie])"), env["KEYVEND_JOIN_TOKEN"])

	b.Click("#require-attested")
	b.Sees("#serving .bad", "every agent's calls are refused")
	require.Contains(t, b.Questions.String(), "None is connected")
	g.Chat().Is(403)
	b.Click("#allow-unattested")
	b.Sees("#serving", "are not required")
	g.Chat().Is(200)

	b.Click("#delete-" + env["KEYVEND_NODE_ID"])
	b.Sees("#node-rows", "No nodes yet")
	require.Contains(t, b.Questions.String(), "Delete the unattested node "+markup)
	require.Contains(t, b.Questions.String(), "if you distrust it, also use Revoke everything")
	require.Equal(t, "[]", w.Owner.Get(harness.NodesPath).Text("nodes"))
}
