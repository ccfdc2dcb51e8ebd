package cli

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/payments/effect"
)

// padding could wrap the agent's text, and make what follows pass for a row of ours.
var padding = regexp.MustCompile(` {2,}`)

// agentText is safe to print beside a payment, whatever the server has done to it.
func agentText(text string) string {
	return padding.ReplaceAllStringFunc(effect.Visible(text), func(spaces string) string { return fmt.Sprintf("[%d spaces]", len(spaces)) })
}

func inQuotes(text string) string { return `"` + strings.ReplaceAll(text, `"`, `\"`) + `"` }

// inBrief fits a list. It keeps more than any ordinary sentence needs, so no address is cut.
func inBrief(words string) string {
	const longest = 300
	text := []rune(agentText(words))
	if len(text) > longest {
		text = append(text[:longest], '…')
	}
	return string(text)
}

// writeView shows a request to write to a wallet.
type writeView struct{ *client.Approval }

func (a writeView) inBrief() string { return inBrief(a.Request.Text) }

// confirm prints on standard error, so that neither --json nor a pipe hides the write.
func (a writeView) confirm() (string, error) {
	return "to let " + a.AgentName + " send this once", printRows(os.Stderr, a.rows(true))
}

// rows puts the agent's own text first, so that no length of it scrolls the
// warnings away. An approval that is not whole must not be read as "never paid".
func (a writeView) rows(whole bool) [][]string {
	r := a.Request
	rows := [][]string{{"ID", a.ID}, {"Agent", a.AgentName + " " + a.AgentID}}
	add := func(label, text string) {
		if text != "" {
			rows = append(rows, []string{label, agentText(text)})
		}
	}
	if whole {
		add("Request", r.Method+" "+r.Path)
		for _, field := range r.Fields {
			add(fieldLabel(field), field.Name+" = "+inQuotes(field.Value))
		}
		if len(r.Fields) == 0 {
			add("Body", r.Body)
		}
	}
	add("Asks to", r.Text)
	if r.Effect != nil && r.Effect.Kind == string(models.EffectPermission) {
		add("Spender", r.Recipient)
	} else if r.Recipient != "" {
		add("Recipient", r.Recipient)
		if whole {
			add(paidRow(a.Approval))
		}
	}
	if r.DefaultWallet {
		add("Wallet", r.WalletID+", the organisation's default, which other agents may share")
	} else {
		add("Wallet", r.WalletID)
	}
	add("Proxy token of", r.SentBy)
	add("No rule, because", r.WhyNoRule)
	if whole && r.SuggestedRule != nil {
		add("To allow the like", ruleCommandLine(a.AgentID, r.SuggestedRule))
	}
	if whole {
		rows = append(rows, warningRows(a.Approval)...)
	}
	add("Status", a.Status)
	if a.DecisionReason != "" {
		add("Reason given", inQuotes(a.DecisionReason))
	}
	switch {
	case a.UnderWay:
		add("Used", showTime(*a.UsedAt))
		add("Outcome", "under way; Bankr is working on it")
	case a.UsedAt != nil:
		add("Used", showTime(*a.UsedAt))
		add("Outcome", outcomeInWords(models.Outcome(a.Outcome), a.AnswerStatus))
		add("Cause", a.Cause)
		add("Transaction", a.TxHash)
	case a.Status == "approved" && a.GrantedUntil != nil && time.Now().After(*a.GrantedUntil):
		add("Unused", "its time passed at "+showTime(*a.GrantedUntil)+"; the agent must ask again")
	case a.Status == "approved":
		add("Waiting", "for the agent to send it; the same request passes once, until "+showTimeOrNever(a.GrantedUntil))
	case a.Status == "pending":
		add("Decide by", showTime(a.ExpiresAt))
		add("Agent waiting", agentWaiting[a.AgentWaiting])
	}
	return rows
}

var agentWaiting = map[bool]string{
	true:  "yes; approving sends it at once",
	false: "no; once approved, it leaves when the agent sends it again",
}

func fieldLabel(field client.RequestField) string {
	switch {
	case field.NoEffect:
		return "NOT SIGNED, no effect"
	case !field.Known:
		return "UNKNOWN field"
	case field.Name == "description":
		return "Its claim (unverified)"
	}
	return "Field"
}

func paidRow(a *client.Approval) (label, text string) {
	// Once it has been sent, the count takes in this very payment.
	label = "Paid before"
	if a.UsedAt != nil {
		label = "Paid so far"
	}
	paid := a.Request.Paid
	if a.Request.MaybePaid {
		return label, "maybe; the outcome of an earlier payment to it is not known"
	}
	if paid == nil {
		return label, "no payment by this agent through Shroud is known"
	}
	return label, fmt.Sprintf("yes, %s, last at %s: %s", count(paid.Count, "time"), showTime(paid.LastAt), paid.Last)
}

var outcomes = map[models.Outcome]string{
	models.OutcomeNotSent: "not sent; Bankr never took it",
	models.OutcomeUnknown: "unknown; it may have happened, so look at the wallet before you approve it again",
}

func outcomeInWords(outcome models.Outcome, status int) string {
	text := cmp.Or(outcomes[outcome], string(outcome))
	if status != 0 {
		text += fmt.Sprintf(" (Bankr answered %d)", status)
	}
	return text
}
