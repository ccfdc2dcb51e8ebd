package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/settings"
)

// terminal is a shell with a server and a credential in its environment.
type terminal struct {
	w   *world
	env settings.Environment
}

func (w *world) terminal(token string) terminal {
	home := w.t.TempDir()
	return terminal{w, settings.Environment{"KEYVEND_URL": w.node.url + "/", "KEYVEND_TOKEN": token + "\n", "HOME": home, "XDG_CONFIG_HOME": home}}
}

func (s terminal) run(line string) string {
	s.w.t.Helper()
	return s.w.succeed(s.env, "", strings.Fields(line)...)
}

func (s terminal) json(line, path string) string {
	s.w.t.Helper()
	out := s.run(line + " --json")
	require.True(s.w.t, gjson.Valid(out), out)
	return gjson.Get(out, path).String()
}

func (s terminal) fails(line, why string) {
	s.w.t.Helper()
	s.w.refuse(s.env, why, strings.Fields(line)...)
}

// logIn confirms `keyvend login` as the owner.
func (s terminal) logIn() {
	login := s.w.launch(s.w.command(s.env, "login"), regexp.MustCompile(`code=(\S+)\n`))
	s.w.browse(ownerEmail).submit("/cli/verify", "code", login.url, "decision", "confirm").is(303)
	eventually(s.w.t, "the login is saved", func() bool { return strings.Contains(login.output.String(), "Signed in as "+ownerEmail) })
	login.kill()
}

func TestLoginSavesATokenForOneServerAndLogoutEndsIt(t *testing.T) {
	w := onSQLite(t)
	s := w.terminal("")
	s.fails("whoami", "keyvend login")
	s.logIn()
	saved, _ := filepath.Glob(filepath.Join(s.env["HOME"], "keyvend", "login.json"))
	onMacOS, _ := filepath.Glob(filepath.Join(s.env["HOME"], "Library", "*", "keyvend", "login.json"))
	path := append(saved, onMacOS...)[0]
	info, err := os.Stat(path)
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o600), info.Mode().Perm())
	content, err := os.ReadFile(path)
	require.NoError(t, err)

	s.env["KEYVEND_URL"] = w.env["BANKR_API_URL"]
	s.fails("whoami", "not signed in to")
	delete(s.env, "KEYVEND_URL")
	require.Contains(t, s.run("whoami"), ownerEmail)
	require.NoError(t, os.WriteFile(path, bytes.ReplaceAll(content, []byte(`,"`), []byte(",\r\n  \"")), 0o600))
	require.Contains(t, s.run("whoami"), ownerEmail, "an editor may have indented it")
	s.fails("mcp", "never the saved login")
	s.run("logout")
	s.fails("whoami", "not signed in")
	w.as(gjson.GetBytes(content, "token").Str).get("/v1/auth/me").is(401)
}

func TestAgentsAndLeasesAreManagedFromTheCommandLine(t *testing.T) {
	w := onSQLite(t)
	s := w.terminal(w.owner.token)
	own := w.terminal(s.json("agent create Trader --description bot --token-ttl 15m", "api_key"))
	require.Equal(t, "Trader", own.json("whoami", "name"))
	require.Regexp(t, `NAME +ID.*\nTrader `, s.run("agent list"))
	require.Equal(t, `[600,true,"bot",900]`, s.json("agent update trader --max-lease-ttl 10m --require-lease --expires 30d", "[max_lease_ttl_seconds,require_lease,description,token_ttl_seconds]"))
	require.Equal(t, `[null,null,false]`, s.json("agent update trader --max-lease-ttl 0 --require-lease=false --expires never", "[max_lease_ttl_seconds,expires_at,require_lease]"))
	id := s.json("agent get trader", "id")

	require.Contains(t, s.run("agent bankr-key lease "+id+" --ttl 600 --wallet wlt_other --agent-api --read-only=false"), "bk_usr_")
	require.Equal(t, []any{"wlt_other", true, false}, []any{w.bankr.Keys()[0].WalletID, w.bankr.Keys()[0].Permissions["agentApiEnabled"], w.bankr.Keys()[0].Permissions["readOnly"]})
	own.fails("agent bankr-key lease trader", "no policy allows")
	s.run("policy allow-leasing trader --expires 8h")
	require.NotContains(t, own.run("agent bankr-key lease trader"), "bk_usr_")
	lease, g := s.json("agent bankr-key list trader", "leases.0.id"), &agent{actor: w.owner, boss: w.owner, path: "/v1/agents/" + id}
	require.Equal(t, 15*time.Minute, g.life(lease))
	own.run("agent bankr-key renew trader " + lease[:8] + " --ttl 1h")
	require.Greater(t, g.life(lease), time.Hour)
	own.run("agent bankr-key revoke trader " + lease[:8])
	require.False(t, w.keyOf(lease).Active)
	require.Contains(t, s.run("agent bankr-key list trader --all"), "revoked")
	require.Equal(t, "1", s.json("agent bankr-key revoke-all trader", "revoked"))
	require.Equal(t, "0", s.json("agent bankr-key revoke-all --org", "revoked"))
	require.Equal(t, "0", s.json("agent usage trader", "total.requests"))

	require.Equal(t, "false", s.json("agent deactivate trader", "is_active"))
	own.fails("whoami", "deactivated")
	s.run("agent activate trader")
	require.Contains(t, s.run("agent rotate-key trader"), "ocv_")
	own.fails("whoami", "rotated")

	s.fails("agent bankr-key lease trader --ttl soon", "--ttl")
	s.fails("agent bankr-key lease trader --ttl 0", "from 1 to 86400")
	s.fails("agent bankr-key revoke-all", "--org")
	s.fails("agent bankr-key revoke trader", "usage")
	s.fails("agent lsit", "unknown command")
	require.Contains(t, s.run("__complete agent get T"), "Trader")
	require.Contains(t, s.run("completion bash"), "keyvend")
	s.run("agent create trader")
	s.fails("agent delete trader", "more than one")
	s.run("agent delete " + id)
	s.fails("agent get nobody", "no agent is named")
}

func TestVaultsApprovalsAndTheAuditLogAreManagedFromTheCommandLine(t *testing.T) {
	w := onSQLite(t)
	g := w.owner.newAgent(`"name":"trader"`)
	s, own := w.terminal(w.owner.token), w.terminal(g.key)
	vault := s.json("vault create Production", "id")
	require.Contains(t, s.run("vault list"), vault)
	require.Equal(t, vault, s.json("vault get production", "id"))
	w.succeed(s.env, "marker-value\n", "secret", "set", "production", "db/password")
	s.fails("secret set production db/password value-in-an-argument", "wrong number")
	require.Contains(t, s.run("secret list production --prefix db/"), "db/password")
	policy := s.json("policy create production db/* --agent trader", "id")
	require.Equal(t, "marker-value\n", own.run("secret get production db/password"))
	s.run("policy update production " + policy + " --permissions read,delete --expires 1d")
	require.Contains(t, s.run("policy list production"), "read,delete")
	own.run("secret delete production db/password")
	s.run("policy delete production " + policy)

	for verb, status := range map[string]string{"cancel": "cancelled", "reject": "rejected", "approve": "approved"} {
		approval := own.json("approval request --reason because", "id")
		require.Contains(t, s.run("approval list"), approval)
		require.Equal(t, status, s.json("approval "+verb+" "+approval, "status"))
	}
	own.run("agent bankr-key lease me")
	broad := g.ask("/"+vault, "**", "read", `,"reason":"line\n\u202eevil"`).is(202).text("id")
	require.Contains(t, s.run("approval get "+broad), `line\n\u202eevil`)
	s.fails("approval approve "+broad, "nothing was entered")
	require.Contains(t, w.succeed(s.env, password+"\n", "approval", "approve", broad, "--for", "never"), "never")

	s.run("vault delete production")
	require.Equal(t, "1", s.json("audit list --action vault.deleted", "count"))
	require.Regexp(t, `^keyvend \S+ \(go`, s.run("version"))
}

func TestRunLendsAKeyForExactlyAsLongAsTheCommandRuns(t *testing.T) {
	w := onSQLite(t)
	shell(t, "true")
	g := w.owner.leasingAgent(`"name":"trader"`)
	s := w.terminal(w.owner.token)
	s.env["BANKR_PARTNER_KEY"], s.env["INNOCENT"], s.env["COPY"], s.env["KEPT"] = "x", "bk_usr_abcd_efgh", g.key, "yes"
	const chat = `curl -sf $OPENAI_BASE_URL/chat/completions -H "Authorization: Bearer $OPENAI_API_KEY" -d '{"model":"m"}'`

	out := w.succeed(s.env, "", "run", "--agent", "trader", "--", "sh", "-c", chat+`; curl -s $ANTHROPIC_BASE_URL/v1/agents/me -H "Authorization: Bearer $ANTHROPIC_API_KEY"; env`)
	require.Regexp(t, `(?s)Hello from the Bankr.*only at Shroud.*KEPT=yes`, out)
	require.NotRegexp(t, `bk_usr|ocv_|1ck_|BANKR_|KEYVEND_TOKEN`, out)
	require.Equal(t, []int{1, 0}, []int{len(w.bankr.Keys()), len(w.bankr.LiveKeys())})

	own := w.terminal(g.key)
	require.Equal(t, 7, w.execute(own.env, "", "run", "sh", "-c", "exit 7").code)
	require.Equal(t, 127, w.execute(own.env, "", "run", "no-such-command").code)
	require.Equal(t, []int{2, 0}, []int{len(w.bankr.Keys()), len(w.bankr.LiveKeys())})

	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		var printed transcript
		cmd := w.command(own.env, "run", "--ttl", "8", "--", "sh", "-c", "echo $KEYVEND_LEASE_ID; exec sleep 600")
		cmd.Stdout = &printed
		require.NoError(t, cmd.Start())
		eventually(t, "the command runs", func() bool { return strings.HasSuffix(printed.String(), "\n") })
		lease := strings.TrimSpace(printed.String())
		eventually(t, "the lease is renewed", func() bool { return g.life(lease) > 8*time.Second })
		require.NoError(t, cmd.Process.Signal(signal))
		require.Error(t, cmd.Wait())
		require.Equal(t, []any{128 + int(signal), "revoked", false}, []any{cmd.ProcessState.ExitCode(), g.field(lease, "end_reason"), w.keyOf(lease).Active})
	}
}
