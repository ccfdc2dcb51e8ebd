package cli_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestPeopleAreInvitedPromotedAndLetBackInFromTheCommandLine(t *testing.T) {
	w := harness.OnSQLite(t)
	s := w.Terminal(w.Owner.Token)
	require.Equal(t, "true", s.JSON("security --protect-funds", "protect_funds"))
	s.Run("invitation create late@example.com")
	s.Run("invitation withdraw LATE@example.com")
	w.Join(strings.TrimSpace(s.Run("invitation create dev@example.com")), "dev@example.com").Is(303)
	require.Equal(t, "viewer", s.JSON("member list", "members.1.role"))

	s.Fails("member set-role dev@example.com admin", "making dev@example.com an admin needs your password")
	require.Contains(t, w.Succeed(s.Env, harness.Password+"\n", "member", "set-role", "Dev@example.com", "admin"), "admin")
	require.Contains(t, w.Succeed(s.Env, harness.Password, "member", "reset-password", "dev@example.com"), "/reset?token=")

	app := w.AppWith(gjson.Get(w.Succeed(s.Env, harness.Password, "account", "add-app", "--json"), "secret").Str)
	require.Equal(t, "10", s.JSON("account add-app "+app.Code(), "recovery_codes.#"))
	require.Contains(t, w.Execute(s.Env, harness.Password, "security", "--protect-funds=false").Err, "a password will not do")
	w.Succeed(s.Env, app.Code()+"\n", "security", "--protect-funds=false")

	w.Succeed(w.Env, "", "admin", "reset-factors", " Owner@example.com")
	require.Equal(t, "0", s.JSON("account factors", "factors.#"))
	w.SignIn(harness.OwnerEmail, harness.Password).Get("/v1/auth/me").Is(200)
	w.Owner.Events("member.factors_reset", "").Is(200, `"count":1`)
}

func TestOnePasswordOrOneCodeAppliesAWholeFleet(t *testing.T) {
	w := harness.OnSQLite(t)
	w.ProtectFunds()
	s := w.Terminal(w.Owner.Token)
	apply := func(proof string, names ...string) harness.Outcome {
		text := "agents:\n"
		for _, name := range names {
			text += "  - {name: " + name + ", allow_leasing: true, bankr_api_access: approve, " +
				"spending_rules: [{chain: base, token: USDC, max_per_payment: '1', max_per_day: '2', payees: any}]}\n"
		}
		path := filepath.Join(t.TempDir(), "fleet.yaml")
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		return w.Execute(s.Env, proof, "apply", "-f", path, "--keys-dir", t.TempDir())
	}
	done := apply(harness.Password, "a", "b")
	require.Zero(t, done.Code, done.Err)

	app := w.Owner.AddApp()
	require.Contains(t, apply(app.Wrong(), "c", "d").Err, "that code is wrong")
	require.Equal(t, 2, w.Rows("agents WHERE bankr_api_access = 'approve'"))
	done = apply(app.Code(), "c", "d", "e")
	require.Zero(t, done.Code, done.Err)
	for _, rows := range []string{"agents WHERE bankr_api_access = 'approve'", "spending_rules", "policies"} {
		require.Equal(t, 5, w.Rows(rows), rows)
	}
}
