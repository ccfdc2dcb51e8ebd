package e2e

import (
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/harness/chromium"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/notify"
)

func TestTheChecklistLeadsFromNothingToABudgetedCallAndANotice(t *testing.T) {
	storetest.Long(t, browserJourney)
	t.Parallel()
	w := harness.New(t, storetest.SQLite).Set("BANKR_PARTNER_KEY", "", "BANKR_DEFAULT_WALLET_ID", "").Started()
	b := chromium.OwnerAt(w, "/")
	nextStep := func(text string) {
		b.Open("/")
		b.Sees("#steps li:not(.done)", text)
		b.Click("#steps li:not(.done) a")
	}
	nextStep("partner key")
	b.Fill("[name=partner_key]", sandbox.PartnerKey)
	b.Fill("[name=default_wallet_id]", sandbox.WalletID+"\r")
	b.Sees("#bankr .result", "Saved")

	nextStep("Create an agent")
	b.Fill("[name=name]", "scout\r")
	b.Sees(".secret .first-call", "Waiting for its first call")
	b.Until("!document.querySelector('#create-agent').checkVisibility()")
	inspectOpen(b, "day-key")
	w.Fail(sandbox.Gateway, sandbox.Fault{Status: http.StatusPaymentRequired})
	require.Contains(t, harness.Shell(t, b.Text(".trial code")), "Payment Required")
	b.Sees(".secret .first-call.bad", "Its call failed")
	w.Bankr.SetFaults(nil)
	w.Pass(time.Minute)
	require.Contains(t, harness.Shell(t, b.Text(".trial code")), "Hello from the Bankr sandbox")
	b.Sees(".secret .first-call.good", "Its first call has arrived")
	require.Equal(t, "1", b.Read("String(document.querySelectorAll('.first-call').length)"))
	inspectOpen(b, "day-called")
	b.Click("#open-agent")
	b.Sees("#readiness.good", "It can call now")
	b.Sees("#spend-gauges", "of $5.00")
	b.Sees("#connect", "OPENAI_API_KEY=ocv_...")
	inspectOpen(b, "day-agent")

	chat := w.NewChat("discord")
	nextStep("test notice")
	b.Sees("#link-warning", "no phone can open")
	b.Click("[value=discord]")
	b.Click("[value='org.paused']")
	b.Fill("[name=url]", chat.URL+"\r")
	b.Sees("#add-destination .result", "Discord is added")
	b.Click("[id^=test-]")
	b.Sees("#destinations .result", "was delivered")
	require.Contains(t, <-chat.Shown, "This is a test")
	require.Equal(t, len(notify.Events)-1, w.Owner.Get("/v1/org/notifications").Number("destinations.0.events.#"))
	b.Click("[id^=change-]")
	b.Click(".panel [value='org.paused']")
	b.Click(".panel [id^=save-]")
	b.Sees(".panel dd", "All")
	b.Open("/")
	b.Until("!document.querySelector('#checklist').checkVisibility()")
}

func TestAChartGivesItsValuesToTheKeyboardAndAMonthCanBeChosen(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	w.AtNoon()
	g, day := w.WalletAgent("none", `,"name":"trader"`), w.Now().UTC()
	g.Chat().Is(200)
	g.AwaitCalls(1)
	w.Pass(40 * 24 * time.Hour)
	b := chromium.OwnerAt(w, "/spend")
	b.Sees("#spend-report", "Nothing was spent")
	b.Read("document.querySelector('[name=month]').value = %q", day.Format("2006-01"))
	b.Click("#show-month")
	b.Sees("#spend-report td", "trader")
	b.Sees(".axis", "$0.00")

	const reading = "[...document.querySelectorAll('.chart text')].filter(text => getComputedStyle(text).display !== 'none').map(text => text.textContent).join()"
	b.Read("document.querySelector('#export-spend').focus(), ''")
	b.Do(chromedp.KeyEvent(kb.Tab))
	require.Regexp(t, "^"+day.Format("2 Jan")+`: \$0\.000\d+$`, b.Read(reading))
	key, neighbour := kb.ArrowLeft, day.AddDate(0, 0, -1)
	if day.Day() == 1 {
		key, neighbour = kb.ArrowRight, day.AddDate(0, 0, 1)
	}
	b.Do(chromedp.KeyEvent(key))
	b.Refresh()
	require.Equal(t, neighbour.Format("2 Jan")+": $0.00", b.Read(reading))
}

func TestOnAPhoneTheDecisionIsInReachBelowTheSentenceAndTheWorstWarning(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	pages := furnishWallet(w)
	b := chromium.OwnerAt(w, "/")
	setLook(b, "light", 375)
	for _, page := range []string{"write", "write-warned", "write-unreadable", "write-signature", "review-full"} {
		b.Open(pages[page])
		bottom := func(selector string) int {
			pixels, err := strconv.Atoi(b.Read("String(Math.round(document.querySelector(%q)?.getBoundingClientRect().bottom ?? 0))", selector))
			require.NoError(t, err)
			return pixels
		}
		require.Less(t, max(bottom(".lead"), bottom("#warnings")), bottom("#approve"), page)
		require.Less(t, bottom("#approve"), 812, "%s: it is on the first screen of a phone that is 375 by 812", page)
	}
}

func TestEveryPageOfNoticesSpendAndDocsIsAccessibleAndFitsAPhone(t *testing.T) {
	storetest.Long(t, "it opens every page in two looks")
	t.Parallel()
	w := harness.New(t, storetest.SQLite)
	w.Webhook()
	w.Pass(-20 * 24 * time.Hour)
	b := chromium.OwnerAt(w.Started(), "/")
	inspect(b, "empty-", map[string]string{"who-spent": "/spend"})
	since := w.Now().UTC().Format(time.DateOnly)
	trader, gone := w.WalletAgent("read", `,"name":"trader"`), w.WalletAgent("none", `,"name":"summariser"`)
	for day := range 10 {
		for range 1 + day*3%5 {
			chatWith(trader.Exchange(), "sandbox-large").Is(200)
		}
		gone.Exchange().Chat().Is(200)
		w.Pass(2 * 24 * time.Hour)
	}
	chatWith(trader.Exchange(), "sandbox-unpriced").Is(200)
	w.Owner.Delete(gone.Path).Is(204)
	rotated, codex := w.WalletAgent("none", `,"name":"scout"`), w.WalletAgent("none", `,"name":"coder"`)
	w.Owner.Post(rotated.Path+"/rotate-key", "").Is(200)
	codex.Post("/v1/responses", "").Is(404)
	broken := w.NewChat("discord")
	broken.AnswerWith(func(out http.ResponseWriter, _ *http.Request) {
		http.Error(out, `{"message": "Unknown Webhook", "code": 10015}`, http.StatusNotFound)
	})
	w.Owner.Post(w.Owner.AddDestination("discord", broken.URL, "")+"/test", "").Is(200)
	w.Owner.Post(w.Owner.AddDestination("slack", w.NewChat("slack").URL, `,"name":"#treasury","events":["approval.requested","budget.spent"]`)+"/test", "").Is(200)
	w.AwaitAttention("agent_failing")

	b.Open("/login")
	b.SignIn(harness.OwnerEmail)
	inspect(b, "day-", map[string]string{
		"notices": "/settings/notices", "spend": "/spend?from=" + since, "spend-models": "/spend?by=model&from=" + since, "calls": "/calls?from=" + since,
		"agents": "/agents", "rotated": rotated.Path[3:], "responses": codex.Path[3:] + "/access",
		"docs": "/docs", "docs-guide": "/docs/guides/notices", "docs-reference": "/docs/reference/notices",
	})
	w.Owner.Post("/v1/org/bankr-keys/revoke-all", "").Is(200)
	inspect(b, "day-", map[string]string{"overview": "/", "audit": "/audit"})
	b.Open("/")
	b.Click("#restore-auto-lease")
	b.Sees("#needs .result", "back on for 3 agents")
}
