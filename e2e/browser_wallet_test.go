package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/harness/chromium"
	"github.com/keyvend/keyvend/internal/storetest"
)

const solanaAddress = "7EcDhSYGxXyscszYEp35KHN8vvw3svAuLKTzXwCFLtV"

func TestAPersonApprovesATransferAndFollowsItToItsOutcome(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	g := w.WalletAgent("approve", "")
	approval := g.Held(harness.TransferPath, harness.TransferBody)
	b := chromium.OwnerAt(w, "/")
	b.Sees("#needs", "It could move funds")
	b.Click("#needs .button")
	b.Sees("#inbox", "Send 5 USDC to "+harness.Alice+" on Base")
	b.Click("#review-" + harness.IDOf(approval))
	b.Sees("#write .lead", "Send 5 USDC to "+harness.Alice+" on Base.")
	b.Sees("#paid", "A new recipient")
	b.Sees("#decision", "once, within 10 minutes")
	b.Until("!document.querySelector('[name=grant], #warnings')")
	b.Fill("[name=password]", "not the password\r")
	b.Sees("#decision .result", "not your password")
	b.Fill("[name=password]", harness.Password+"\r")
	b.Sees("#progress", "waiting to be sent")

	hash := g.Transfer().Is(200).Text("txHash")
	require.NotEmpty(t, hash)
	b.Refresh()
	b.Sees("#progress", "succeeded")
	b.Sees("#tx-hash", hash)
	b.Until("!document.querySelector('#withdraw')")
	b.Open("/agents/" + g.ID)
	b.Sees("#ended-leases a[href='"+approval[3:]+"']", "for one approved request")

	again := g.Held(harness.TransferPath, harness.TransferBody)
	w.Owner.Approve(again)
	b.Open(again[3:])
	b.Sees("#paid", "has paid this recipient once")
	b.Sees("#warnings", "send it again")
	b.Click("#withdraw")
	b.Sees("#decision", "withdrawn")
	g.Transfer().Is(403, "counts as a rejection")
	b.Open("/approvals")
	b.Sees("#inbox", "was withdrawn by "+harness.OwnerEmail)

	b.Click("nav a[href='/payments']")
	b.Sees("#payment-rows", "Send 5 USDC to "+harness.Alice)
	b.Until("!!document.querySelector(%q)", "a[href='https://basescan.org/tx/"+hash+"']")
}

func TestAnAdminWhoRejectsTooLateIsOfferedTheWithdrawal(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	g, colleague := w.WalletAgent("approve", ""), w.NewPerson("admin")
	approval := g.Held(harness.TransferPath, harness.TransferBody)
	b := chromium.OwnerAt(w, approval[3:])
	b.Sees("#decision", "Or reject")
	colleague.Approve(approval)
	b.Click("#reject")
	b.Sees("#decision .result", "already approved, by "+colleague.Email)
	b.Click("#withdraw")
	b.Sees("#decision", "withdrawn")
	g.Transfer().Is(403, "approval_required")
}

func TestHostileTextInARequestStaysText(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.WalletAgent("approve", fmt.Sprintf(`,"name":%q`, markup+"\u05d0"))
	hostile := markup + "\u202e\u200b"
	write := g.Held(harness.TransferPath, strings.ReplaceAll(`{"to":"@","token":"@","amount":"@","chain":"@","description":"@","@":"@"}`, "@", hostile))
	policy := g.AskToLease(fmt.Sprintf(`,"reason":%q`, markup+"\u05d0"))
	b := chromium.OwnerAt(w, write[3:])
	shown := markup + "[U+202E][U+200B]"
	b.Click("#bytes summary")
	for _, place := range []string{"#fields dl", "#claim blockquote", "#bytes"} {
		b.Sees(place, shown)
	}
	b.Sees("#write .lead", "Keyvend cannot tell what this transfer does")
	b.Sees("#fields .badge", "unknown")
	b.Sees(".warnings", "invisible or right-to-left")
	for _, page := range []string{write[3:], policy[3:], "/approvals"} {
		b.Open(page)
		b.Sees("main", markup+"[U+05D0]")
		require.Equal(t, "0", b.Read("String(document.querySelectorAll('main img, main b').length)"), page)
		require.NotRegexp(t, "[\u202e\u200b\u05d0]", b.Read("document.documentElement.textContent"), page)
	}
}

func TestFullAccessIsChosenKnowinglyAndAConflictKeepsTheChoice(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	g := w.WalletAgent("read", "")
	b := chromium.OwnerAt(w, "/agents/"+g.ID+"/settings")
	b.Click("[value=full]")
	b.Sees("#apis", "can empty the wallet")
	b.Click("#save-apis")
	b.Sees("#apis .result", "nothing was saved")

	b.Click("[name=trust]")
	b.Fill("[name=allowed_recipients]", harness.Alice)
	g.Update(`"allowed_recipients":{"evm":["` + harness.Mallory + `"]}`)
	b.Click("#save-apis")
	b.Until("document.querySelector('[name=allowed_recipients]').value === %q", harness.Mallory)
	b.Click("#save-apis")
	b.Sees("#api-glance", "moves funds unasked")
	w.Owner.Get(g.Path).Is(200, `"bankr_api_access":"full"`, harness.Mallory)
}
