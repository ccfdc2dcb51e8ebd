package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/store/storetest"
)

const markup = `<img src=x onerror=alert(1)><b>bold</b>`

func (w *world) ownerAt(path string) *browser {
	b := w.newBrowser()
	b.open(path)
	b.signIn(ownerEmail)
	return b
}

func TestAPersonLeasesSeesTheKeyOnceAndRevokes(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := newWorld(t, kind).spawned()
		g := w.owner.newAgent("")
		b := w.ownerAt("/agents/" + g.id)
		lease := func() sandbox.Key {
			before := len(w.bankr.Keys())
			b.click("#lease-key")
			eventually(t, "Bankr makes a key", func() bool { return len(w.bankr.Keys()) > before })
			key := w.bankr.Keys()[before]
			b.sees("#keys .secret", key.Secret)
			b.sees("#active-leases", key.ID)
			return key
		}
		gone := func(key sandbox.Key) {
			b.sees("#active-leases", key.ID)
			require.NotContains(t, b.read("document.documentElement.outerHTML + JSON.stringify([localStorage, sessionStorage, history.state, document.cookie])"), key.Secret)
		}
		first := lease()
		b.click("[data-copy]")
		b.until("document.querySelector('[data-copy]').textContent !== 'Copy'")
		b.checkAccessibility()
		b.do(chromedp.Reload())
		gone(first)

		second := lease()
		b.click("nav a[href='/audit']")
		b.sees("h1", "Audit")
		b.read("setTimeout(() => history.back()), ''")
		gone(second)

		b.click("#keys summary")
		b.fill("#lease-ttl", " 5 Min")
		b.click("[name=read_only]")
		third := lease()
		require.False(t, third.Permissions["readOnly"])
		b.sees("#active-leases", "in 5 min")
		b.fill("#lease-ttl", "2h")
		b.click("#active-leases [id^=renew]")
		b.sees("#active-leases", "in 2 h")

		lease()
		lease()
		b.click("#lease-key")
		b.sees("#keys .result", "already holds 5 leases")
		b.click("#active-leases tr:last-child .danger")
		b.sees("#keys .result", "dead at Bankr")
		require.False(t, w.bankr.Keys()[0].Active)
		require.Contains(t, b.questions.String(), "Revoke lease "+first.Name[16:24])
		b.sees("#ended-leases", "Revoked by "+ownerEmail)
		b.click("#revoke-all")
		eventually(t, "all keys are dead", w.noKeyLives)
	})
}

func TestAnAgentIsApprovedForAnHourAndItsKeyDiesWithTheGrant(t *testing.T) {
	w := onSQLite(t)
	g := w.owner.newAgent(fmt.Sprintf(`"name":%q`, markup))
	g.tryLease("").is(403)
	b := w.ownerAt("/approvals")
	approval := g.askToLease(fmt.Sprintf(`,"reason":%q`, markup))
	b.sees("#pending-count", "1")
	b.click("#review-" + idOf(approval))
	b.sees("#grant", markup+" could lease Bankr keys")
	b.sees("blockquote", markup)
	b.until("!document.querySelector('main img, main b, #grant .bad')")
	b.click("#approve")
	b.sees("#page-result", "is approved")

	lease := g.exchange().lease(`{"ttl_seconds":7200}`)
	w.pass(59 * time.Minute)
	g.chat().is(200)
	w.pass(time.Minute)
	w.awaitDead(lease)

	vault := w.owner.newVault()
	broad := idOf(g.exchange().ask(vault, "**", "read", "").is(202).text("id"))
	b.open("/approvals/" + broad)
	b.sees("#grant .bad", "static Bankr key")
	b.click("[value=custom]")
	b.fill("[name=custom]", "3d")
	b.fill("[name=password]", "not the password\r")
	b.sees("#decision .result", "not your password")
	b.fill("[name=password]", password+"\r")
	b.sees("#page-result", "is approved")
	b.open("/approvals/" + broad)
	b.sees("#decision", "in 3 days")
	b.sees("#current", "Ends in 3 days")

	b.open("/approvals/" + idOf(g.askToLease("")))
	b.fill("[name=reason]", "Not again\r")
	b.sees("#history", "rejected")
}

func TestAnAgentIsCreatedConfiguredAndDeletedInTheBrowser(t *testing.T) {
	w := onSQLite(t)
	for range 26 {
		w.owner.newAgent("")
	}
	b := w.ownerAt("/agents/new")
	b.fill("[name=name]", "Zürich trader\r")
	key := b.text(".secret code")
	b.sees(".secret", "OPENAI_API_KEY="+key)
	b.checkAccessibility()
	b.click("#open-agent")
	b.sees("#access", "cannot lease")
	b.click("#allow-leasing")
	b.sees("#access", "It can lease")

	b.click("#rotate-key")
	rotated := b.text("#controls .secret code")
	w.as(key).chat().is(401, "rotated")
	b.fill("[name=daily_token_budget]", "1,000")
	b.click("[name=auto_lease]")
	b.read("document.activeElement.blur(), ''")
	b.refresh()
	require.Equal(t, []string{"1,000", rotated}, []string{b.read("document.querySelector('[name=daily_token_budget]').value"), b.text("#controls .secret code")}, "a refresh wipes neither a form nor a key")
	b.click("#save-settings")
	b.sees("#settings", "Settings saved")
	w.as(rotated).chat().is(200)
	b.sees("#usage", "17 of its 1,000 tokens")
	b.sees("#active-leases", "17 tokens")

	b.click("#deactivate")
	eventually(t, "its key is dead", w.noKeyLives)
	b.click("#activate")
	b.sees("#controls", "Activated")

	b.open("/agents")
	b.click("#page-next")
	b.sees("#agent-rows", "Zürich")
	b.fill("[name=q]", "ZÜR")
	b.until("document.querySelectorAll('#agent-rows tbody tr').length === 1")
	b.click("#agent-rows a")
	b.click("#delete-agent")
	b.sees("#page-result", "deleted")
	require.Contains(t, b.questions.String(), "Delete Zürich trader")
	w.as(rotated).chat().is(401)
}

func TestVaultsAuditAndSettingsAreRunFromTheBrowser(t *testing.T) {
	w := onSQLite(t)
	g, b := w.owner.newAgent(`"name":"trader"`), w.ownerAt("/vaults")
	b.fill("[name=name]", "production\r")
	b.sees("h1", "production")
	b.fill("#values [name=path]", "db/password\tmarker-value")
	b.click("#store-secret")
	b.click("[id^=reveal]")
	b.sees(".secret", "marker-value")
	b.fill("#static [name=value]", w.bankr.AddKey("wlt_static", "static").Secret+"\r")
	b.sees("#secret-rows", "providers/bankr/api-key")
	b.fill("[name=principal]", " Trader \tproviders/**\r")
	b.sees("#policy-rows", "trader")
	require.Equal(t, "vault", g.chat().is(200).header.Get("X-Shroud-Key-Source"))
	b.click("#policy-rows td a")
	b.sees("#keys", "A fallback key is in use")
	b.click("#access .danger")
	b.sees("#access", "policy is removed")
	g.chat().is(401)

	b.open("/audit")
	b.fill("[name=action]", "secret.read\r")
	b.until("document.querySelectorAll('#audit-rows tbody tr').length === 1")
	require.Equal(t, 2, strings.Count(b.read("fetch(document.querySelector('#export-csv').href).then(r => r.text())"), "\n"))

	b.open("/settings")
	b.fill("[name=partner_key]", "bk_ptr_wrong_marker-partner\r")
	b.sees("#bankr-facts", "bk_ptr_wrong_…")
	b.click("#test-bankr")
	b.sees("#bankr .result", "refused the partner key")
	b.expectError("responded with a status of 502")
	b.click("#remove-bankr")
	b.sees("#bankr-facts", "from BANKR_PARTNER_KEY")
	b.click("#test-bankr")
	b.sees("#bankr .result", "accepts")
	b.fill("#api-keys [name=name]", "laptop\r")
	w.as(b.text("#api-keys .secret code")).get("/v1/auth/me").is(200)
	b.click("#members .danger")
	b.sees("#members .result", "last owner")

	b.click("#invite")
	link := b.text("#members .secret code")
	b.click(".account button")
	b.sees("h1", "Sign in")
	b.do(chromedp.Navigate(link))
	b.checkAccessibility()
	b.fill("[name=email]", "new@example.com\t\t"+password+"\r")
	b.sees(".account", "new@example.com")
}

func TestAnOwnerSettlesTroubleFromTheOverview(t *testing.T) {
	w := onSQLite(t)
	w.bankr.SetQuirks(sandbox.Quirks{HideNames: true})
	g, stray := w.owner.leasingAgent(""), w.bankr.AddKey(sandbox.WalletID, "")
	stuck, live := g.lease(""), g.lease("")
	suspect := w.awaitSuspect()
	w.bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
		if strings.HasSuffix(call.Request.URL.Path, w.keyOf(stuck).ID) {
			return sandbox.Fault{Status: 404}
		}
		return sandbox.Fault{}
	})
	g.delete(g.keyPath(stuck)).is(204)

	b := w.ownerAt("/")
	b.sees("#attention", "Bankr answered 404")
	b.click("#retry-" + stuck)
	b.sees("#attention", "Trying Bankr again")
	b.click("#condemn-" + suspect)
	b.until("!document.querySelector('#attention').innerText.includes(%q)", stray.ID)
	require.False(t, w.bankr.Keys()[0].Active)
	b.click("#settle-" + stuck)
	g.awaitStatus(stuck, "revoked")
	b.click("#revoke-everything")
	w.awaitDead(live)
}

func TestAnEndedSignInSendsTheWholeWindowToSignInAndBack(t *testing.T) {
	w := onSQLite(t)
	b, elsewhere := w.ownerAt("/settings"), w.browse(ownerEmail)
	b.fill("[name=current]", password+"\t"+password+"\r")
	b.sees("#page-result", "password is changed")
	elsewhere.get("/agents").is(303)

	b.open("/audit?action=auth.signed_in")
	w.browse(ownerEmail).submit("/settings/password", "current", password, "next", password).is(303)
	b.until("location.pathname === '/login' && !document.querySelector('nav')")
	b.checkAccessibility()
	b.signIn(ownerEmail)
	require.Equal(t, "/audit?action=auth.signed_in", b.read("location.pathname + location.search"))
}
