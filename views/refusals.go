package views

import (
	"github.com/a-h/templ"

	"github.com/keyvend/keyvend/models"
)

// asStored is for a rule whose message suits a person as it is.
const asStored = ""

// refusalWords says a logged refusal in the pages' words, by its rule. A log
// keeps the message that the agent got, which speaks of routes and fields.
var refusalWords = map[string]string{
	"paused":           "the organisation was paused, so no agent could lease, call or change a secret; an admin can resume it",
	"expires_at":       "the agent had expired; an admin can move its expiry",
	"shroud_enabled":   "Shroud was turned off for the agent; an admin can tick “Allow Shroud” in its settings",
	"require_attested": "the organisation requires an attested Shroud node, and this Shroud is not one; send calls to such a node",
	"bankr_api_access": "this route needs more API access than the agent had; an admin can raise it in the agent's settings",

	"no_lease":    "the agent had no active lease for this call, and auto-lease was off or was refused; its page shows what keeps it from leasing",
	"partner_key": "the organisation had no Bankr partner key; add one under Settings",
	"wallet":      "no wallet was named; name one in the agent's settings, or set a default wallet under Settings",

	"allowed_models":         "this model is not on the agent's list of allowed models; its settings list those that it may use",
	"denied_models":          "this model is on the agent's list of denied models; its settings list those that it may use",
	"unpriced":               "a dollar budget applies, and no price was known for this model; an admin can set one under Settings, Budget and prices",
	"max_tokens_per_request": "the request was larger than the agent may send; an admin can raise its limit on tokens in a call",

	"budget_usd":              "the lease had spent its budget, which never resets; take a new lease",
	"daily_budget_usd":        "the agent had spent its daily budget; it resets at midnight UTC, or an admin can top it up",
	"monthly_budget_usd":      "the agent had spent its monthly budget; it resets on the first of the month, or an admin can top it up",
	"org_daily_budget_usd":    "the organisation had spent its daily budget; it resets at midnight UTC, or an admin can top it up",
	"org_monthly_budget_usd":  "the organisation had spent its monthly budget; it resets on the first of the month, or an admin can top it up",
	"daily_token_budget":      "the agent had spent its daily token budget; it resets at midnight UTC, or an admin can raise it",
	"max_requests_per_minute": "the agent had reached its limit on calls a minute; it resets within a minute, or an admin can raise it",
	"max_requests_per_day":    "the agent had reached its limit on calls a day; it resets at midnight UTC, or an admin can raise it",

	"responses_api":       asStored,
	"is_active":           asStored,
	"model":               asStored,
	"n":                   asStored,
	"holds":               asStored,
	"allowed_recipients":  asStored,
	"payment_queue":       asStored,
	"bankr_writes":        asStored,
	"bankr_allowance":     asStored,
	"lease_permissions":   asStored,
	"wallet_not_lent":     asStored,
	"partner_key_refused": asStored,
}

// exactAnswer keeps at hand the figures that refusalWords cannot know. The
// answer to an agent without a lease has none, only routes.
func exactAnswer(call models.CallEvent) templ.Attributes {
	if refusalWords[call.Rule] == asStored || call.Rule == "no_lease" {
		return nil
	}
	return templ.Attributes{"title": "The agent was told: " + call.Reason}
}
