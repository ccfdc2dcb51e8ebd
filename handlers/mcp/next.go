package mcp

import (
	"cmp"
	"fmt"
	"time"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
)

const llmUse = "Call the LLM through Shroud, with your own Keyvend key as the API key: the base URL is %[1]s/v1 for OpenAI clients and %[1]s for Anthropic's. Shroud adds the leased key."

// The server does not know at which address agents reach a node.
const nodeUse = "Only an attested Shroud node will serve your calls, and this server will not. NODE_URL below stands for that node's address; ask your operator if you have not been given it. "

const apiUse = " Bankr's Agent and Wallet APIs are at %s too, with your own Keyvend key in X-API-Key: GET /wallet/me and /wallet/portfolio;" +
	" POST /wallet/swap-quote on a lease with wallet_api_enabled; POST /agent/prompt, GET /agent/job/{id} and POST /agent/job/{id}/cancel on one with agent_api_enabled."

const (
	readOnlyUse = " They use only a read_only lease."
	writeRoutes = " POST /wallet/transfer, /wallet/swap, /wallet/sign and /wallet/submit"
)

var accessUse = map[string]string{
	client.AccessRead: readOnlyUse + " You may not move funds.",
	client.AccessApprove: readOnlyUse + writeRoutes + " wait for a person, unless get_spending_rules shows a rule for them: each answers 403 approval_required with an approval_id for get_approval." +
		" With the header Prefer: wait=120 the call stays open for the decision.",
	client.AccessFull: writeRoutes + " move funds at once, on a lease with wallet_api_enabled and read_only false.",
}

// howToUse tells an agent what its access lets it do with a lease.
func howToUse(baseURL, access string) string {
	text := fmt.Sprintf(llmUse, baseURL)
	if more := accessUse[access]; more != "" {
		text += fmt.Sprintf(apiUse, baseURL) + more
	}
	return text + " Call revoke_bankr_key when you are done."
}

var (
	afterStatus = map[string]string{
		"pending":  "A person has to decide. Call get_approval again in a minute.",
		"approved": "Call lease_bankr_key.",
		"rejected": "Do not ask again unless the task changes. Tell the user.",
	}
	afterOutcome = map[models.Outcome]string{
		models.OutcomeSucceeded: "It was sent, and it succeeded. Do not send it again: that would ask to do it a second time.",
		models.OutcomeFailed:    "It was sent, and it failed; cause may say why. The approval is used up, so another try needs a new one.",
		models.OutcomeNotSent:   "Bankr never took it, and the approval has ended since. Send it again to ask anew.",
	}
)

const (
	lookFirst    = " Look at the wallet first, with GET /wallet/portfolio, and tell the user before you send it again."
	afterUnknown = "It was sent, and no clear answer is recorded, so it may have happened." + lookFirst
)

func nextStep(a *client.Approval) string {
	switch {
	case a.Withdrawn && a.Request != nil:
		return "Nothing was sent. A person withdrew it, which counts as a rejection; decision_reason may say why. " + afterStatus["rejected"]
	case a.UnderWay:
		return "It was sent, and Bankr is working on it. Do not send it again. Call get_approval again in a few seconds."
	case a.AgentWaiting:
		return "A call of yours is open, and gets the answer when a person has decided. Do not send it again."
	case a.TopUp != nil && a.Status == "approved":
		return "The budget is topped up. Make your call again."
	case a.TopUp != nil:
		return cmp.Or(afterStatus[a.Status], "Call request_top_up again if you still need it.")
	case a.Request == nil:
		return cmp.Or(afterStatus[a.Status], "Call request_bankr_access again if you still need a key.")
	case a.UsedAt != nil:
		return cmp.Or(afterOutcome[models.Outcome(a.Outcome)], afterUnknown)
	case a.DecisionReason == models.RestoredReason:
		return models.RestoredReason + lookFirst
	case a.Status == "approved" && a.GrantedUntil != nil:
		return fmt.Sprintf("Send exactly the same bytes, which are in request.body, to %s %s again, within 10 minutes of the approval and before %s. It passes once. Any later, or with one value changed, it asks anew.",
			a.Request.Method, a.Request.Path, a.GrantedUntil.UTC().Format(time.RFC3339))
	case a.Status == "pending", a.Status == "rejected":
		return "Nothing was sent. " + afterStatus[a.Status]
	}
	return "Nothing was sent. If you still need it, send the request again to ask anew."
}
