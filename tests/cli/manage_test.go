package cli_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestAgentsAndLeasesAreManagedFromTheCommandLine(t *testing.T) {
	w := harness.OnSQLite(t)
	s := w.Terminal(w.Owner.Token)
	own := w.Terminal(s.JSON("agent create Trader --description bot --token-ttl 15m", "api_key"))
	require.Equal(t, "Trader", own.JSON("whoami", "name"))
	require.Regexp(t, `NAME +ID.*\nTrader `, s.Run("agent list"))
	require.Equal(t, `[600,true,"bot",900]`, s.JSON("agent update trader --max-lease-ttl 10m --require-lease --expires 30d", "[max_lease_ttl_seconds,require_lease,description,token_ttl_seconds]"))
	require.Equal(t, `[null,null,false]`, s.JSON("agent update trader --max-lease-ttl 0 --require-lease=false --expires never", "[max_lease_ttl_seconds,expires_at,require_lease]"))
	id := s.JSON("agent get trader", "id")

	require.Contains(t, s.Run("agent bankr-key lease "+id+" --ttl 600 --wallet wlt_other --agent-api --read-only=false"), "bk_usr_")
	require.Equal(t, []any{"wlt_other", true, false}, []any{w.Bankr.Keys()[0].WalletID, w.Bankr.Keys()[0].Permissions["agentApiEnabled"], w.Bankr.Keys()[0].Permissions["readOnly"]})
	own.Fails("agent bankr-key lease trader", "no policy allows")
	s.Run("policy allow-leasing trader --expires 8h")
	require.NotContains(t, own.Run("agent bankr-key lease trader"), "bk_usr_")
	lease, g := s.JSON("agent bankr-key list trader", "leases.0.id"), &harness.Agent{Actor: w.Owner, Creator: w.Owner, Path: "/v1/agents/" + id}
	require.Equal(t, 15*time.Minute, g.Life(lease))
	own.Run("agent bankr-key renew trader " + lease[:8] + " --ttl 1h")
	require.Greater(t, g.Life(lease), time.Hour)
	own.Run("agent bankr-key revoke trader " + lease[:8])
	require.False(t, w.KeyOf(lease).Active)
	require.Contains(t, s.Run("agent bankr-key list trader --all"), "revoked")
	require.Equal(t, "1", s.JSON("agent bankr-key revoke-all trader", "revoked"))
	require.Equal(t, "0", s.JSON("agent bankr-key revoke-all --org", "revoked"))
	require.Equal(t, "0", s.JSON("agent usage trader", "total.requests"))

	require.Equal(t, "false", s.JSON("agent deactivate trader", "is_active"))
	own.Fails("whoami", "deactivated")
	s.Run("agent activate trader")
	require.Contains(t, s.Run("agent rotate-key trader"), "ocv_")
	own.Fails("whoami", "rotated")

	s.Fails("agent bankr-key lease trader --ttl soon", "--ttl")
	s.Fails("agent bankr-key lease trader --ttl 0", "from 1 to 86400")
	s.Fails("agent bankr-key revoke-all", "--org")
	s.Fails("agent bankr-key revoke trader", "usage")
	s.Fails("agent lsit", "unknown command")
	require.Contains(t, s.Run("__complete agent get T"), "Trader")
	require.Contains(t, s.Run("completion bash"), "keyvend")
	s.Run("agent create trader")
	s.Fails("agent delete trader", "more than one")
	s.Run("agent delete " + id)
	s.Fails("agent get nobody", "no agent is named")
}

func TestVaultsApprovalsAndTheAuditLogAreManagedFromTheCommandLine(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.NewAgent(`"name":"trader"`)
	s, own := w.Terminal(w.Owner.Token), w.Terminal(g.Key)
	vault := s.JSON("vault create Production", "id")
	require.Contains(t, s.Run("vault list"), vault)
	require.Equal(t, vault, s.JSON("vault get production", "id"))
	w.Succeed(s.Env, "marker-value\n", "secret", "set", "production", "db/password")
	s.Fails("secret set production db/password value-in-an-argument", "wrong number")
	require.Contains(t, s.Run("secret list production --prefix db/"), "db/password")
	policy := s.JSON("policy create production db/* --agent trader", "id")
	require.Equal(t, "marker-value\n", own.Run("secret get production db/password"))
	s.Run("policy update production " + policy + " --permissions read,delete --expires 1d")
	require.Contains(t, s.Run("policy list production"), "read,delete")
	own.Run("secret delete production db/password")
	s.Run("policy delete production " + policy)

	for verb, status := range map[string]string{"cancel": "cancelled", "reject": "rejected", "approve": "approved"} {
		approval := own.JSON("approval request --reason because", "id")
		require.Contains(t, s.Run("approval list"), approval)
		require.Equal(t, status, s.JSON("approval "+verb+" "+approval, "status"))
	}
	own.Run("agent bankr-key lease me")
	broad := g.Ask("/"+vault, "**", "read", `,"reason":"line\n\u202eevil"`).Is(202).Text("id")
	require.Contains(t, s.Run("approval get "+broad), `line\n\u202eevil`)
	s.Fails("approval approve "+broad, "nothing was entered")
	require.Contains(t, w.Succeed(s.Env, harness.Password+"\n", "approval", "approve", broad, "--for", "never"), "never")

	s.Run("vault delete production")
	require.Equal(t, "1", s.JSON("audit list --action vault.deleted", "count"))
	require.Regexp(t, `^keyvend \S+ \(go`, s.Run("version"))
}
