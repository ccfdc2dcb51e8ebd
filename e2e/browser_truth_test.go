package e2e

import (
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/harness/chromium"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestWhatHasStoppedBeingTrueLeavesAnOpenPage(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	g := w.AgentWithLease(`"name":"trader"`)
	b := chromium.OwnerAt(w, "/agents/"+g.ID)
	leaves := func(selector string, moveOn func()) {
		b.Text(selector)
		b.Refresh()
		b.Text(selector)
		moveOn()
		b.Refresh()
		b.Until("!document.querySelector(%q)", selector)
	}

	w.Fail(sandbox.Revoke, sandbox.Fault{Status: 503})
	b.Click("#active-leases .danger")
	b.Sees("#live-keys", "1 key may still work")
	inspectOpen(b, "live-key")
	leaves("#keys-result .warn", func() {
		w.Bankr.SetFaults(nil)
		w.Hurry("the key is dead", func() bool { return w.Owner.Get("/v1/org/status").Number("unconfirmed_leases") == 0 })
	})
	b.Until("!document.querySelector('#live-keys').innerText")

	b.Open("/")
	b.Click("#pause")
	b.Until("document.activeElement.id === 'page-result'")
	leaves("#page-result .good", func() { w.Owner.Post("/v1/org/resume", "").Is(200) })

	b.Open("/agents/new")
	b.Fill("[name=name]", "scout\r")
	leaves(".secret", func() {
		w.Owner.Post("/v1/agents/"+w.Owner.Get("/v1/agents?name=scout").Text("agents.0.id")+"/rotate-key", "").Is(200)
	})

	vault := w.Owner.NewVault()
	b.Open(vault[3:])
	b.Fill("#values [name=path]", "ssh\t  first\rsecond\r")
	b.Click("#store-secret")
	b.Click("[id^=reveal]")
	require.Equal(t, "  first\nsecond\n", b.Text(".secret code"))
	leaves(".secret", func() { b.Click("#secret-rows .danger") })

	b.Open("/agents/" + g.ID)
	w.Owner.Post("/v1/org/pause", "").Is(200)
	// As if pressed before a refresh has taken the button away.
	b.Read("(document.querySelector('#lease-key').click(), '')")
	leaves("#keys-result .bad", func() {
		b.Until("!document.querySelector('#lease-key').checkVisibility()")
		w.Owner.Post("/v1/org/resume", "").Is(200)
	})

	b.Click("#lease-key")
	b.Text(".secret")
	w.Fail(sandbox.Revoke, sandbox.Fault{Status: 503})
	w.Owner.Delete(g.Path).Is(204)
	b.Sees("#page-result", "has been deleted")
	b.Sees("#live-keys", "trader")
	b.Until("!document.querySelector('.secret')")
}

func TestATimeInAnErrorIsInTheReadersZone(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	g := w.Owner.LeasingAgent("")
	for range 5 {
		g.Lease("")
	}
	b := chromium.OwnerAt(w, "/")
	_, err := chromedp.Call(b.Ctx, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: "Asia/Tokyo"})
	require.NoError(t, err)
	b.Open("/agents/" + g.ID)
	b.Click("#lease-key")
	require.Regexp(t, `wait until \d+ \w+( \d{4})?, \d\d:\d\d:\d\d`, b.Text("#keys-result .bad"))
	require.Contains(t, b.Read("document.querySelector('#keys-result [data-exact]').title"), "GMT+9")
}

func TestAnOpenPageWorksOnAfterItsPersonSignsInAgain(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	member := w.NewPerson("member")
	b := chromium.OwnerAt(w, "/")
	signInInAnotherTab := func(email string) {
		b.Read(`fetch('/login', {method: 'POST', body: new URLSearchParams({csrf: document.querySelector('#csrf input').value, email: %q, password: %q})}).then(() => '')`, email, harness.Password)
	}
	b.Fill("[name=reason]", "Typed before")
	signInInAnotherTab(harness.OwnerEmail)
	b.Refresh()
	b.Click("#pause")
	b.Sees("#pause-banner", "Typed before")

	signInInAnotherTab(strings.ToUpper(member.Email))
	b.Sees("#pause-banner", "An admin can resume")
	b.Sees(".account", member.Email)
}
