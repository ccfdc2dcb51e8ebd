package e2e

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/harness/chromium"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestAPageStaysCurrentWithoutGettingInTheWay(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	g := w.AgentWithLease(`"name":"trader"`)
	b := chromium.OwnerAt(w, "/agents/"+g.ID)

	b.Read("(document.querySelector('.crumb a').focus(), getSelection().selectAllChildren(document.querySelector('#active-leases [data-label=\"Key ID\"] code')), '')")
	g.Lease("")
	b.Refresh()
	b.Until("document.querySelectorAll('#active-leases tbody tr').length === 2")
	require.Equal(t, "Agents "+w.Bankr.Keys()[0].ID, b.Read("document.activeElement.textContent + ' ' + getSelection()"))

	// The second Enter comes after the answer, by the browser's clock a moment after the first.
	b.Read("(document.querySelector('#lease-key').focus(), '')")
	pressed := time.Now()
	b.PressEnter(pressed)
	b.Sees("#keys .secret", "Key of lease")
	b.PressEnter(pressed.Add(300 * time.Millisecond))
	b.Refresh()
	b.Until("true")
	require.Len(t, w.Bankr.Keys(), 3)

	_, err := chromedp.Call(b.Ctx, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: "Asia/Tokyo"})
	require.NoError(t, err)
	b.Open("/audit?action=bankr_key&agent_id=Trader")
	b.Until("document.querySelectorAll('#audit-rows tbody tr').length === 3")
	at, err := time.Parse(time.RFC3339, b.Read("document.querySelector('#audit-rows time').dateTime"))
	require.NoError(t, err)
	at = at.In(time.FixedZone("Tokyo", 9*3600))
	b.Sees("#audit-rows time", at.Format("15:04:05"))
	b.Read("(document.querySelector('[name=from]').value = %q, '')", at.Format(time.DateOnly))
	b.Click("#filter")
	b.Until("new URLSearchParams(location.search).get('from_at') === %q", at.AddDate(0, 0, -1).Format(time.DateOnly)+"T15:00:00.000Z")
	b.Sees("#audit-rows", "bankr_key.leased")
}

func TestAnUnreachableServerIsReportedWhileItLastsAndALostActionUntilItIsDone(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	server, err := url.Parse(w.Server.URL)
	require.NoError(t, err)
	var outage atomic.Value
	forward := httputil.NewSingleHostReverseProxy(server)
	front := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		switch outage.Load() {
		case "hang up":
			panic(http.ErrAbortHandler)
		case "bad gateway":
			http.Error(out, "<html>Bad Gateway</html>", http.StatusBadGateway)
		default:
			forward.ServeHTTP(out, r)
		}
	}))
	t.Cleanup(front.Close)
	b := chromium.New(w)
	for _, phrase := range []string{"net::ERR_", "htmx:", "status of 502"} {
		b.Excuse(phrase)
	}
	b.Do(chromedp.Navigate(front.URL + "/settings"))
	b.SignIn(harness.OwnerEmail)

	for _, kind := range []string{"hang up", "bad gateway"} {
		b.Until("!document.body.innerText.includes('cannot be reached')")
		outage.Store(kind)
		b.Click("#invite")
		b.Refresh()
		b.Until("document.body.innerText.split('cannot be reached').length === 2 && !document.body.innerText.includes('Gateway')")
		outage.Store("")
		b.Refresh()
	}
	b.Until("!document.body.innerText.includes('cannot be reached')")
	b.Sees("#unanswered", "“Create invitation link” (Settings) got no answer")

	outage.Store("hang up")
	b.Click("#test-bankr")
	b.Until("document.querySelectorAll('#unanswered > *').length === 2")
	outage.Store("")
	inspectOpen(b, "unanswered")
	b.Click("#invite")
	b.Until("document.querySelectorAll('#unanswered > *').length === 1")
	b.Click("nav a[href='/agents']")
	b.Sees("h1", "Agents")
	b.Sees("#unanswered", "Test connection")
	b.Click("#unanswered button")
	b.Until("!document.querySelector('#unanswered > *')")
}
