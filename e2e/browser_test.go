package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/harness/chromium"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// browserJourney is why most of these tests are left to the long run.
const browserJourney = "a long journey in the browser"

const markup = `<img src=x onerror=alert(1)><b>bold</b>`

func TestAPersonLeasesSeesTheKeyOnceAndRevokes(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind).Spawned()
		g := w.Owner.NewAgent("")
		b := chromium.OwnerAt(w, "/agents/"+g.ID)
		lease := func() sandbox.Key {
			before := len(w.Bankr.Keys())
			b.Click("#lease-key")
			harness.Eventually(t, "Bankr makes a key", func() bool { return len(w.Bankr.Keys()) > before })
			key := w.Bankr.Keys()[before]
			b.Sees("#keys .secret", key.Secret)
			b.Sees("#active-leases", key.ID)
			return key
		}
		gone := func(key sandbox.Key) {
			b.Sees("#active-leases", key.ID)
			require.NotContains(t, b.Read("document.documentElement.outerHTML + JSON.stringify([localStorage, sessionStorage, history.state, document.cookie])"), key.Secret)
		}
		first := lease()
		b.Click("[data-copy]")
		b.Until("document.querySelector('[data-copy]').textContent !== 'Copy'")
		b.CheckAccessibility()
		b.Do(chromedp.Reload())
		gone(first)

		second := lease()
		b.Click("nav a[href='/audit']")
		b.Sees("h1", "Audit")
		b.Read("setTimeout(() => history.back()), ''")
		gone(second)

		b.Click("#keys summary")
		b.Fill("#lease-ttl", " 5 Min")
		b.Click("[name=read_only]")
		third := lease()
		require.False(t, third.Permissions["readOnly"])
		b.Sees("#active-leases", "in 5 min")
		b.Click("#active-leases [id^=renew]")
		b.Sees("#active-leases", "in 1 h 5 min")

		lease()
		lease()
		b.Click("#lease-key")
		b.Sees("#keys .result", "already holds 5 leases")
		b.Until("document.querySelector('#keys .result time[data-exact]')")
		b.Click("#active-leases tr:last-child .danger")
		b.Sees("#keys .result", "dead at Bankr")
		b.Until("document.activeElement.id === 'keys-result'")
		require.False(t, w.Bankr.Keys()[0].Active)
		require.Contains(t, b.Questions.String(), "Revoke lease "+first.Name[16:24])
		b.Sees("#ended-leases", "Revoked by "+harness.OwnerEmail)
		b.Sees("#keys .secret", third.Secret)
		b.Click("#revoke-all")
		b.Until("!document.querySelector('.secret')")
		harness.Eventually(t, "all keys are dead", w.NoKeyLives)
	})
}

func TestAnAgentIsApprovedForAnHourAndItsKeyDiesWithTheGrant(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	g := w.Owner.NewAgent(fmt.Sprintf(`"name":%q`, markup))
	g.TryLease("").Is(403)
	b := chromium.OwnerAt(w, "/approvals")
	approval := g.AskToLease(fmt.Sprintf(`,"reason":%q`, markup))
	b.Sees("#pending-count", "1")
	b.Click("#review-" + harness.IDOf(approval))
	b.Sees("#grant", markup+" could lease Bankr keys")
	b.Sees("blockquote", markup)
	b.Until("!document.querySelector('main img, main b, #grant .bad')")
	b.Click("#approve")
	b.Sees("#page-result", "is approved")

	lease := g.Exchange().Lease(`{"ttl_seconds":7200}`)
	w.Pass(59 * time.Minute)
	g.Chat().Is(200)
	w.Pass(time.Minute)
	w.AwaitDead(lease)

	vault := w.Owner.NewVault()
	broad := harness.IDOf(g.Exchange().Ask(vault, "**", "read", "").Is(202).Text("id"))
	b.Open("/approvals/" + broad)
	b.Sees("#grant .bad", "static Bankr key")
	b.Click("[value=custom]")
	b.Fill("[name=custom]", "3d")
	b.Fill("[name=password]", "not the password\r")
	b.Sees("#decision .result", "not your password")
	b.Fill("[name=password]", harness.Password+"\r")
	b.Sees("#page-result", "is approved")
	b.Open("/approvals/" + broad)
	b.Sees("#decision", "in 3 days")
	b.Sees("#current", "Ends in 3 days")

	b.Open("/approvals/" + harness.IDOf(g.AskToLease("")))
	b.Fill("[name=reason]", "Not again\r")
	b.Sees("#history", "rejected")
}

func TestAnAgentIsCreatedConfiguredAndDeletedInTheBrowser(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	for range 25 {
		w.Owner.NewAgent("")
	}
	b := chromium.OwnerAt(w, "/agents/new")
	w.Owner.NewAgent(`"name":"Genève"`)
	b.Fill("[name=name]", " GENÈVE\r")
	b.Sees("#new .result", "already called")
	b.Click("[name=auto_lease]")
	b.Fill("[name=name]", "Zürich trader\r")
	key := b.Text(".secret code")
	b.Sees(".secret", "OPENAI_API_KEY="+key)
	b.CheckAccessibility()
	b.Sees(".secret .first-call.warn", "is not allowed to take one")
	b.Click("#open-agent")
	b.Sees("#readiness", "is not allowed to take one")
	b.Click("#readiness .button")
	b.Sees("#access", "cannot lease")
	b.Click("#allow-leasing")
	b.Sees("#access", "It may lease, but has to ask")

	b.Click(".tabs [href$=settings]")
	b.Click("#rotate-key")
	rotated := b.Text("#controls .secret code")
	w.As(key).Chat().Is(401, "rotated")
	b.Fill("[name=daily_token_budget]", "1,000")
	b.Click("[name=auto_lease]")
	b.Read("document.activeElement.blur(), ''")
	b.Refresh()
	require.Equal(t, []string{"1,000", rotated}, []string{b.Read("document.querySelector('[name=daily_token_budget]').value"), b.Text("#controls .secret code")}, "a refresh wipes neither a form nor a key")
	b.Click("#save-settings")
	b.Sees("#settings", "Settings saved")
	b.Click("#save-limits")
	b.Sees("#limits", "Settings saved")
	w.As(rotated).Chat().Is(200)
	b.Click(".tabs [href$=spend]")
	b.Sees("#limit-gauges", "17 of 1,000")
	b.Click(".tabs a")
	b.Sees("#active-leases", "17 tokens")

	b.Click("#deactivate")
	harness.Eventually(t, "its key is dead", w.NoKeyLives)
	b.Click("#activate")
	b.Sees("#page-result", "Activated")

	b.Open("/agents")
	b.Click("#page-next")
	b.Sees("#agent-rows", "Zürich")
	b.Fill("[name=q]", "ZÜR")
	b.Until("document.querySelectorAll('#agent-rows tbody tr').length === 1")
	b.Click("#agent-rows a")
	b.Click(".tabs [href$=settings]")
	b.Click("#delete-agent")
	b.Sees("#page-result", "deleted")
	require.Contains(t, b.Questions.String(), "Delete Zürich trader")
	w.As(rotated).Chat().Is(401)
}

func TestVaultsAuditAndSettingsAreRunFromTheBrowser(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	g, b := w.Owner.NewAgent(`"name":"trader"`), chromium.OwnerAt(w, "/vaults")
	b.Fill("[name=name]", "production\r")
	b.Sees("h1", "production")
	b.Fill("#values [name=path]", "db/password\tmarker-value")
	b.Click("#store-secret")
	b.Click("[id^=reveal]")
	b.Sees(".secret", "marker-value")
	b.Fill("#static [name=value]", w.Bankr.AddKey("wlt_static", "static").Secret+"\r")
	b.Sees("#secret-rows", "providers/bankr/api-key")
	b.Fill("[name=principal]", " Trader \tproviders/**\r")
	b.Sees("#policy-rows", "trader")
	require.Equal(t, "vault", g.Chat().Is(200).Header.Get("X-Shroud-Key-Source"))
	b.Click("#policy-rows td a")
	b.Sees("#keys", "A fallback key is in use")
	b.Click(".tabs [href$=access]")
	b.Click("#access .danger")
	b.Sees("#access", "policy is removed")
	g.Chat().Is(401)

	b.Open("/audit")
	b.Fill("[name=action]", "secret.read\r")
	b.Until("document.querySelectorAll('#audit-rows tbody tr').length === 1")
	require.Equal(t, 2, strings.Count(b.Read("fetch(document.querySelector('#export-csv').href).then(r => r.text())"), "\n"))

	b.Open("/settings")
	b.Fill("[name=partner_key]", "bk_ptr_wrong_marker-partner\r")
	b.Sees("#bankr .result", "Nothing was saved")
	b.Click("[name=insist]")
	b.Click("#save-bankr")
	b.Sees("#bankr-facts", "bk_ptr_wrong_…")
	b.Sees("#bankr .result", "its test failed")
	b.Open("/")
	b.Sees("#steps li:not(.done)", "Bankr has not accepted it")
	b.Open("/settings")
	b.Click("#test-bankr")
	b.Sees("#bankr .result", "refused the partner key")
	b.ExpectError("responded with a status of 502")
	b.Click("#remove-bankr")
	b.Sees("#bankr-facts", "from BANKR_PARTNER_KEY")
	b.Click("#test-bankr")
	b.Sees("#bankr .result", "accepted")
	b.Open("/")
	b.Sees("#steps .done", "partner key")
	b.Open("/settings")
	b.Fill("#api-keys [name=name]", "laptop\r")
	w.As(b.Text("#api-keys .secret code")).Get("/v1/auth/me").Is(200)
	b.Click("#members .danger")
	b.Sees("#members .result", "last owner")

	b.Click("#invite")
	link := b.Text("#members .secret code")
	b.Click(".account button")
	b.Sees("h1", "Sign in")
	b.Do(chromedp.Navigate(link))
	b.CheckAccessibility()
	b.Fill("[name=email]", "new@example.com\t\t"+harness.Password+"\r")
	b.Sees(".account", "new@example.com")
}

func TestAnOwnerSettlesTroubleFromTheOverview(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	w.Bankr.SetQuirks(sandbox.Quirks{HideNames: true})
	g, stray := w.Owner.LeasingAgent(`"token_ttl_seconds":86400`), w.Bankr.AddKey(sandbox.WalletID, "")
	stuck, live := g.Lease(`{"ttl_seconds":86400}`), g.Lease(`{"ttl_seconds":86400}`)
	suspect := w.AwaitSuspect()
	w.Bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
		if strings.HasSuffix(call.Request.URL.Path, w.KeyOf(stuck).ID) {
			return sandbox.Fault{Status: 404}
		}
		return sandbox.Fault{}
	})
	g.Delete(g.KeyPath(stuck)).Is(204)

	b := chromium.OwnerAt(w, "/")
	b.Sees("#attention", "Bankr answered 404")
	b.Click("#retry-" + stuck)
	b.Sees("#attention", "tried again")
	b.Click("#condemn-" + suspect)
	b.Until("!document.querySelector('#attention').innerText.includes(%q)", stray.ID)
	require.False(t, w.Bankr.Keys()[0].Active)
	b.Click("#settle-" + stuck)
	g.AwaitStatus(stuck, "revoked")
	b.Click("#revoke-everything")
	w.AwaitDead(live)
}

func TestAnEndedSignInSendsTheWholeWindowToSignInAndBack(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	b, elsewhere := chromium.OwnerAt(w, "/account"), w.Browse(harness.OwnerEmail)
	b.Fill("[name=current]", harness.Password+"\t"+harness.Password+"\r")
	b.Sees("#page-result", "password is changed")
	elsewhere.Get("/agents").Is(303)

	b.Open("/audit?action=auth.signed_in")
	w.Browse(harness.OwnerEmail).Submit("/settings/password", "current", harness.Password, "next", harness.Password).Is(303)
	b.Until("location.pathname === '/login' && !document.querySelector('nav')")
	b.CheckAccessibility()
	b.SignIn(harness.OwnerEmail)
	require.Equal(t, "/audit?action=auth.signed_in", b.Read("location.pathname + location.search"))
}
