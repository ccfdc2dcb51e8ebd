package api_test

import (
	"html"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestASecretOfSeveralLinesIsStoredAsTyped(t *testing.T) {
	w := harness.OnSQLite(t)
	owner, vault := browsing(w), w.Owner.NewVault()
	for typed, stored := range map[string]string{
		"-----BEGIN KEY-----\r\nabc\r\n-----END KEY-----\r\n": "-----BEGIN KEY-----\nabc\n-----END KEY-----\n",
		"  a: 1\n  b: 2":     "  a: 1\n  b: 2",
		"\n one line \r\n\n": "one line",
	} {
		owner.Submit(vault[3:]+"/secrets", "path", "db", "value", typed, "replace", "on").Is(200)
		require.Equal(t, stored, w.Owner.Get(vault+"/secrets/db").Text("value"))
	}
}

func TestTheRenewButtonNamesALaterEndAndNeverShortens(t *testing.T) {
	w := harness.OnSQLite(t)
	owner, g := browsing(w), w.Owner.LeasingAgent(`"max_lease_ttl_seconds":48600`)
	lease := g.Lease(`{"ttl_seconds":43200}`)
	button := func() string {
		return html.UnescapeString(regexp.MustCompile(`/agents/[^"]+/renew[^"]*`).FindString(owner.Get(g.Path[3:]).Body))
	}
	first := button()
	owner.Submit(first, "ttl", "8s").Is(200, "now ends at")
	require.Equal(t, 13*time.Hour, g.Life(lease))
	owner.Submit(first).Is(200)
	require.Equal(t, 13*time.Hour, g.Life(lease), "a second press adds nothing")

	owner.Submit(button()).Is(200)
	owner.Submit(first).Is(200)
	require.Equal(t, 13*time.Hour+30*time.Minute, g.Life(lease), "the agent's longest lease, which an older page does not undo")
	require.Empty(t, button())

	g.Post(g.KeyPath(lease)+"/renew", `{"ttl_seconds":60}`).Is(200)
	require.Less(t, g.Life(lease), time.Hour, "the API still counts from now")
}

func TestBankrSettingsAreTriedBeforeTheyReplaceGoodOnes(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		owner, g := browsing(w), w.Owner.LeasingAgent("")
		save := func(fields ...string) harness.Answer {
			return owner.Submit("/settings/bankr", append(hiddenFields(t, owner.Get("/settings"), "/settings/bankr"), fields...)...)
		}
		inForce := func() string {
			return w.Owner.Get("/v1/org/bankr-config").Text("[partner_key_prefix,default_wallet_id]")
		}
		w.Bankr.AddPartner("bk_ptr_good_marker-partner", "sandbox")
		save("partner_key", " bk_ptr_good_marker-partner\n", "default_wallet_id", "wlt_own").Is(200, "accepted")

		save("partner_key", "bk_ptr_bad_marker-partner").Is(400, "Nothing was saved", "refused the partner key")
		w.Bankr.AddKey("wlt_suspended", "so that the wallet exists")
		w.Bankr.Suspend("wlt_suspended")
		save("default_wallet_id", "wlt_suspended").Is(400, "Nothing was saved", "suspended")
		w.Fail(sandbox.ReadWallet, sandbox.Fault{Status: 503})
		save("default_wallet_id", "wlt_other").Is(400, "Nothing was saved", "503")
		w.Bankr.SetFaults(nil)
		require.Equal(t, `["bk_ptr_good","wlt_own"]`, inForce())
		require.False(t, w.Owner.Needs("partner_key_refused"), "a refused candidate says nothing of the key in force")
		g.Lease("")

		save("partner_key", "bk_ptr_bad_marker-partner", "insist", "on").Is(200, "its test failed")
		require.True(t, w.Owner.Needs("partner_key_refused"))
		owner.Get("/settings").Is(200, "Bankr refused this partner key")
		w.Bankr.AddPartner("bk_ptr_bad_marker-partner", "sandbox")
		owner.Submit("/settings/bankr/test").Is(200, "accepted")
		require.False(t, w.Owner.Needs("partner_key_refused"))

		owner.Submit("/settings/bankr/delete").Is(200)
		require.Equal(t, "wlt_own", w.Owner.Get("/v1/org/bankr-config").Text("default_wallet_id"))
	})
}

func TestAnAgentsOwnWalletIsTriedToo(t *testing.T) {
	w := harness.OnSQLite(t)
	owner, g := browsing(w), w.Owner.NewAgent("")
	w.Fail(sandbox.ReadWallet, sandbox.Fault{Answer: func(out http.ResponseWriter, _ *http.Request) {
		http.Error(out, `{"error":"Wallet not found"}`, http.StatusNotFound)
	}})
	owner.Submit(g.Path[3:], "bankr_wallet_id", "wlt_typo").Is(400, "Nothing was saved", "knows no wallet")
	require.Empty(t, w.Owner.Get(g.Path).Text("bankr_wallet_id"))

	w.Fail(sandbox.ReadWallet, sandbox.Fault{Status: 503})
	owner.Submit(g.Path[3:], "bankr_wallet_id", "wlt_own").Is(200, "test of its wallet failed")
	require.Equal(t, "wlt_own", w.Owner.Get(g.Path).Text("bankr_wallet_id"), "an outage keeps nobody from moving an agent")
}

func TestAPartnerKeyIsTriedAlsoWithoutAWallet(t *testing.T) {
	w := harness.OnSQLite(t)
	tenant := w.Browse(w.Stranger().Get("/v1/auth/me").Text("email")).With("HX-Request", "true")
	tenant.Submit("/settings/bankr", "partner_key", "bk_ptr_bad_marker-partner").Is(400, "refused the partner key")
	w.Bankr.AddKey("wlt_keyvendProbe", "another account's")
	w.Bankr.AddPartner("bk_ptr_good_marker-partner", "tenant")
	tenant.Submit("/settings/bankr", "partner_key", "bk_ptr_good_marker-partner").Is(200, "accepted", "no default wallet")
}

func TestAnOwnPriceIsShownAsTypedAndSaysWhenBankrsIsInForce(t *testing.T) {
	w := harness.OnSQLite(t)
	owner, g := browsing(w), w.AgentWithLease("")
	for _, model := range []string{"sandbox", "sandbox-unpriced"} {
		owner.Submit("/settings/prices", "model", model, "input_usd", "1.2345", "output_usd", "0.012345").Is(200)
	}
	require.NotContains(t, owner.Get("/settings/spend").Is(200, "$1.2345", "$0.012345", "read with the first call").Body, "in force")

	g.Chat().Is(200)
	g.AwaitCalls(1)
	page := owner.Get("/settings/spend").Is(200, "is in force: $3.00 in, $15.00 out").Body
	require.Equal(t, 1, strings.Count(page, "in force"))
	require.NotContains(t, page, "read with the first call")
	require.Equal(t, `["sandbox"]`, w.Owner.Get("/v1/org/prices").Text("prices.#(overruled==true)#.model"))
}

func TestAChangeOfPasswordLeavesOtherTabsWorkingAndNamesWhatItEnded(t *testing.T) {
	w := harness.OnSQLite(t)
	tab, elsewhere := w.Browse(harness.OwnerEmail), browsing(w).With("HX-Current-URL", w.Server.URL+"/")
	w.Invite("member")
	w.Invite("admin")
	// It gets the new cookie, and keeps the token of the page that it has open.
	tab = tab.Following(tab.Submit("/settings/password", "current", harness.Password, "next", harness.Password).Is(303))
	tab.Get("/settings").Is(200, "also ended 2 open invitations")

	signIn := elsewhere.Submit("/pause").Header.Get("HX-Redirect")
	visitor := w.Visitor()
	visitor.Get(signIn).Is(200, "was not done", `name="undone"`)
	visitor = visitor.Following(visitor.Submit("/login", "email", harness.OwnerEmail, "password", harness.Password, "undone", "true").Is(303))
	visitor.Get("/").Is(200, "was not done", "Pause all agents")

	tab.Submit("/pause").Is(200, "Paused.")
}

func TestAnEVMAddressWithoutItsPrefixIsNotTakenForSolanas(t *testing.T) {
	w := harness.OnSQLite(t)
	owner, g := browsing(w), w.Owner.NewAgent("")
	const alsoBase58 = "d8dA6BF26964aF9D7eEd9e13E53415D37aA96145"
	for _, bare := range []string{alsoBase58, harness.Alice[2:]} {
		require.NotContains(t, owner.Submit(g.Path[3:], "allowed_recipients", harness.Mallory+"\n"+bare).Is(400, "Entry 2", "without its 0x").Body, bare)
	}
	w.Owner.Patch(g.Path, `{"allowed_recipients":{"solana":[%q]}}`, alsoBase58).Is(400, "without its 0x")
	for _, short := range []string{alsoBase58[1:], "9WzDXwBbmkg8ZTbNMqUxvQRAyrZzDsGYdLVL9zYtAW"} {
		owner.Submit(g.Path[3:], "allowed_recipients", short).Is(400, "neither")
	}
	require.Equal(t, "[[],[]]", w.Owner.Get(g.Path).Text("allowed_recipients.[evm,solana]"))
	owner.Submit(g.Path[3:], "allowed_recipients", "9WzDXwBbmkg8ZTbNMqUxvQRAyrZzDsGYdLVL9zYtAWWM, "+strings.Repeat("1", 32)).Is(200)
}

func TestAFormThatWidensAccessIsStaleIfWhatLimitsItHasChanged(t *testing.T) {
	w := harness.OnSQLite(t)
	owner, listed := browsing(w), `"allowed_recipients":{"evm":["`+harness.Alice+`"]}`
	g := w.WalletAgent("approve", ","+listed)
	open := func() func(access, recipients string) harness.Answer {
		page := owner.Get(g.Path[3:] + "/settings")
		_, page.Body, _ = strings.Cut(page.Body, `id="apis-form"`)
		fields := hiddenFields(t, page, g.Path[3:])
		return func(access, recipients string) harness.Answer {
			return owner.Submit(g.Path[3:], append(fields, "bankr_api_access", access, "trust", "on", "allowed_recipients", recipients)...)
		}
	}
	save := open()
	g.Update(`"allowed_recipients":{"evm":[]}`)
	save("full", harness.Alice).Is(409, "Someone has cleared the list of allowed recipients")
	require.Equal(t, "approve", w.Owner.Get(g.Path).Text("bankr_api_access"))
	save("read", harness.Alice).Is(200)

	g.Update(listed)
	save = open()
	g.Update(`"bankr_api_access":"full"`)
	save("read", "").Is(409, `changed the API access to "full"`)
	require.Equal(t, harness.Alice, w.Owner.Get(g.Path).Text("allowed_recipients.evm.0"))
}
