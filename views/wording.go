package views

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/fault"
)

// labels names the API's fields as the pages do. A name that is one plain word
// needs none, and an agent's setting brings its own.
var labels = map[string]string{
	"actor_id":                  "actor",
	"agent_api_enabled":         "permission “Agent API”",
	"agent_id":                  "agent",
	"allowed_recipients.evm":    "list of allowed EVM recipients",
	"allowed_recipients.solana": "list of allowed Solana recipients",
	"amount_usd":                "amount",
	"auth_method":               "sign-in method",
	"client_id":                 "client",
	"node_id":                   "Shroud node",
	"principal_type":            "kind of holder",
	"risk_tier":                 "risk tier",
	"target_id":                 "target",
	"target_type":               "kind of target",
	"budget_usd":                "budget",
	"cache_read_usd":            "cache read price",
	"cache_write_usd":           "cache write price",
	"default_wallet_id":         "default wallet",
	"display_name":              "name",
	"gcp_project_id":            "project",
	"grant_ttl_seconds":         "grant's time",
	"image_digests":             "image digests",
	"image_usd":                 "image price",
	"input_usd":                 "input price",
	"is_active":                 "active state",
	"llm_gateway_enabled":       "permission “LLM gateway”",
	"max_per_day":               "most in any 24 hours",
	"max_per_payment":           "most in one payment",
	"max_payments_per_day":      "number of payments in any 24 hours",
	"may_buy":                   "list of tokens to swap for",
	"output_usd":                "output price",
	"own_address":               "setting “Own address”",
	"partner_key":               "partner key",
	"principal_id":              "agent or member",
	"protect_funds":             "setting “Protect funds”",
	"require_second_factor":     "setting “Require a second factor”",
	"require_sso":               "setting “Require single sign-on”",
	"read_only":                 "read-only",
	"require_attested":          "setting “Require attested nodes”",
	"resource_id":               "resource",
	"secret_path_pattern":       "path pattern",
	"shroud_config":             "limits",
	"ttl_seconds":               "lease's time",
	"wallet_api_enabled":        "permission “Wallet API”",
	"wallet_id":                 "wallet",
}

// remedies gives the way through the pages for each way through the API.
var remedies = map[fault.Remedy]string{
	fault.AddPartnerKey:    "add one under Settings",
	fault.NameWallet:       "name one under Lease options or in the agent's settings, or set a default wallet under Settings",
	fault.GiveOwnWallet:    "make the agent a wallet of its own on its Wallet tab",
	fault.AllowLeasing:     "an admin can grant on its Access tab",
	fault.AskLongerLease:   "ask for a longer one",
	fault.KeepReadOnly:     "leave “Read-only” ticked",
	fault.UseLeases:        "lease and revoke on the agent's page",
	fault.ChooseUnattested: "choose Unattested",
	fault.WithdrawApproval: "to stop it, choose Withdraw approval now",
	fault.SendProof:        "enter it",
}

func label(field string) string {
	if s, found := setting.Named(field); found {
		return s.Label
	}
	return cmp.Or(labels[field], field)
}

// Explain puts an error in the pages' words. A time stays as the API has it, for
// times.js to put in the reader's zone wherever an element has data-message.
func Explain(err error) string { return inPageWords(fault.TextOf(err)) }

func inPageWords(text fault.Text) string { return text.In(pageWord) }

func pageWord(term fault.Term) string {
	switch term := term.(type) {
	case fault.Field:
		if name := label(string(term)); name != string(term) {
			return "the " + name
		}
	case fault.BareField:
		return label(string(term))
	case fault.Aside:
		return ""
	case fault.Remedy:
		return cmp.Or(remedies[term], string(term))
	case fault.Seconds:
		return lengthOfSeconds(int(term))
	case fault.Duration:
		return lengthOfSeconds(int(time.Duration(term) / time.Second))
	}
	return term.String()
}

// Sentence makes a message stand by itself on a page.
func Sentence(text string) string {
	letters := []rune(text)
	firstWord, _, _ := strings.Cut(text, " ")
	// An address or a path keeps its spelling.
	if len(letters) > 0 && !strings.ContainsAny(firstWord, "_@/") {
		letters[0] = unicode.ToUpper(letters[0])
	}
	return strings.TrimSuffix(string(letters), ".") + "."
}

func lengthOfSeconds(seconds int) string {
	if seconds <= 0 {
		return strconv.Itoa(seconds)
	}
	var parts []string
	add := func(count int, unit string) {
		if count > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", count, unit))
		}
	}
	add(seconds/3600, "h")
	add(seconds%3600/60, "min")
	add(seconds%60, "s")
	return strings.Join(parts, " ")
}
