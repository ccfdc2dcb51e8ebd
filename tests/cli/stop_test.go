package cli_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// told returns what a command that must succeed writes to standard error.
func told(t *testing.T, s harness.Terminal, line string) string {
	result := s.World.Execute(s.Env, "", strings.Fields(line)...)
	require.Zero(t, result.Code, result.Err)
	return result.Err
}

func TestAllowLeasingLeavesAccessAsAskedWhateverWasThereBefore(t *testing.T) {
	w := harness.OnSQLite(t)
	g, other, s := w.Owner.NewAgent(`"name":"trader"`), w.Owner.LeasingAgent(""), w.Terminal(w.Owner.Token)
	policy := s.JSON("policy allow-leasing trader", "id")
	s.Run("policy create __agent-keys agents/** --agent trader --permissions write")
	lease := g.Exchange().Lease(`{"ttl_seconds":86400}`)

	require.Equal(t, policy, s.JSON("policy allow-leasing trader --expires 8h", "id"))
	require.InDelta(t, 8*time.Hour, g.Life(lease), float64(10*time.Minute))
	require.True(t, w.KeyOf(lease).Active)
	require.Equal(t, "[null]", s.JSON("policy allow-leasing trader", "[expires_at]"))

	s.Run("vault create production")
	s.Run("policy create production db/* --user " + harness.OwnerEmail)
	require.Regexp(t, `(?s)__agent-keys +agent trader .*production +user `+harness.OwnerEmail, s.Run("policy list"))
	require.Regexp(t, `(?m)^`+policy+` +agent `+g.ID+` +write .* trader$`, s.Run("policy list __agent-keys"), "a script finds its columns where they were")
	require.Equal(t, "2", s.JSON("policy list --agent trader", "policies.#"))

	s.Run("policy stop-leasing trader")
	g.TryLease("").Is(403)
	w.AwaitDead(lease)
	other.Lease("")
	require.Contains(t, s.Run("policy stop-leasing trader"), "was not allowed")
}

func TestRevokingSaysWhatBankrHasConfirmedAndWhatAutoLeaseWillDo(t *testing.T) {
	w := harness.OnSQLite(t)
	g, s := w.Owner.LeasingAgent(`"name":"trader","auto_lease":true`), w.Terminal(w.Owner.Token)
	require.Contains(t, told(t, s, "agent bankr-key revoke trader "+g.Lease("")[:6]), "next call takes a new lease")
	g.Lease("")
	require.Regexp(t, `(?s)Bankr has confirmed.*Auto-lease is now off`, told(t, s, "agent bankr-key revoke-all trader --wait 1m"))
	require.Empty(t, w.Bankr.LiveKeys())
	require.Empty(t, told(t, s, "agent bankr-key revoke trader "+g.Lease("")))

	g.Lease("")
	w.Fail(sandbox.Revoke, sandbox.Fault{Status: 500})
	require.Equal(t, "[1,false]", s.JSON("agent bankr-key revoke-all trader --wait 0", "[revoked,confirmed]"))
	for _, line := range []string{"agent bankr-key revoke-all --org --wait 1", "pause --wait 0"} {
		require.Contains(t, told(t, s, line), "has not yet confirmed the end of 1 key")
	}
}

func TestStatusSaysWhyAnAgentCannotCallAndPauseStopsIt(t *testing.T) {
	w := harness.OnSQLite(t)
	g, s := w.Owner.LeasingAgent(`"name":"trader"`), w.Terminal(w.Owner.Token)
	require.Regexp(t, `(?s)is healthy.*Paused +no.*Needs you +nothing`, s.Run("status"))
	require.Regexp(t, `(?s)Can call +no.*auto-lease is off.*keyvend agent update trader --auto-lease`, s.Run("agent status trader"))
	g.Chat().Is(401)
	harness.Eventually(t, "the failure is written", func() bool { return w.Owner.Get("/v1/org/status").Number("attention.#") == 1 })
	require.Regexp(t, `Needs you .*trader failed.*\n +keyvend agent update trader --auto-lease`, s.Run("status"))

	s.Run("agent update trader --auto-lease")
	require.Regexp(t, `agent.updated .*auto_lease: false → true`, s.Run("audit list --action agent --resource trader --actor "+w.Owner.Get("/v1/auth/me").Text("id")[:8]))
	g.Chat().Is(200)
	w.AgentWithLease("")
	require.Equal(t, "1", s.JSON("audit list --action bankr_key.leased --agent trader", "count"))
	require.Equal(t, `[true,"lease"]`, w.Terminal(g.Key).JSON("status", "[can_call,key_source]"))

	require.Equal(t, "[true,2,true]", s.JSON("pause --reason drill --wait 1m", "[paused,revoked,confirmed]"))
	require.Empty(t, w.Bankr.LiveKeys())
	g.Chat().Is(403)
	require.Regexp(t, `Paused +yes, since .* by `+harness.OwnerEmail+`: drill\nLive leases +0`, s.Run("status"))
	require.Contains(t, s.Run("status trader"), "keyvend resume")
	s.Run("resume")
	g.Chat().Is(200)
}
