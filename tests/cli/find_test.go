package cli_test

import (
	"net"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestEveryIDTakesAUniquePrefix(t *testing.T) {
	w := harness.OnSQLite(t)
	g, s := w.Owner.NewAgent(""), w.Terminal(w.Owner.Token)
	own, vault, owner := w.Terminal(g.Key), harness.IDOf(w.Owner.NewVault()), s.JSON("whoami", "id")
	require.Equal(t, g.ID, s.JSON("agent get "+strings.ToUpper(g.ID[:4]), "id"))
	require.Equal(t, g.ID, own.JSON("agent get "+g.ID[:13], "id"))
	s.Fails("agent get "+g.ID[:3], "no agent is named")

	policy := s.JSON("policy create "+vault[:8]+" a --user "+owner[:8], "id")
	require.Equal(t, owner, s.JSON("policy update "+vault[:8]+" "+policy[:4]+" --expires 1h", "principal_id"))
	s.Run("policy delete " + vault[:8] + " " + policy[:8])
	s.Fails("policy delete "+vault[:8]+" "+policy[:8], "no policy in that vault")

	approval := own.JSON("approval request", "id")
	require.Equal(t, approval, own.JSON("approval get "+approval[:4], "id"))
	s.Run("approval approve " + approval[:8])
	lease := own.JSON("agent bankr-key lease", "lease_id")
	require.Equal(t, lease, own.JSON("agent bankr-key list", "leases.0.id"))
	require.Equal(t, lease, own.JSON("agent bankr-key renew me "+lease[:4], "lease_id"))
	s.Fails("agent bankr-key list", "name an agent")

	namesake := s.JSON("agent create "+g.ID[:8], "agent.id")
	require.Equal(t, namesake, s.JSON("agent get "+g.ID[:8], "id"), "a name wins over a prefix")
}

func TestWithNoServerTheErrorNamesServeAndURL(t *testing.T) {
	w := harness.OnSQLite(t)
	// The near end of a connection is a port that is ours, and where nothing listens.
	held, err := net.Dial("tcp", strings.TrimPrefix(w.Server.URL, "http://"))
	require.NoError(t, err)
	defer held.Close()
	nobody := "http://" + held.LocalAddr().String()
	signedIn, stranger := w.Terminal(w.Owner.Token), w.Terminal("")
	signedIn.Env["KEYVEND_URL"], stranger.Env["KEYVEND_URL"] = nobody, nobody
	for _, s := range []harness.Terminal{signedIn, stranger} {
		for _, line := range []string{"status", "login", "run --agent trader true"} {
			s.Fails(line, "no Keyvend server answers at "+nobody+"; start one with `keyvend serve`, or name another with --url")
		}
	}
	require.Contains(t, signedIn.Run("whoami --url "+w.Server.URL), harness.OwnerEmail)
}
