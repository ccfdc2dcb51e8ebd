package payments

import (
	"cmp"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/payments/effect"
)

// RuleRecipients names the refusal of a write that an agent's list does not allow.
const RuleRecipients = "allowed_recipients"

// outsideList completes "this write …" for one that could pay someone who is not listed. It is
// otherwise empty. Bankr has the list too, but binds each kind of chain only by that kind's entries.
func outsideList(reading effect.Reading, allowed models.Recipients) string {
	if len(allowed.All()) == 0 {
		return ""
	}
	for _, payee := range reading.Payees {
		if !allowed.Has(payee) {
			return "is for " + payee + ", which is not among the agent's allowed recipients"
		}
	}
	if reading.MayPayAnyone {
		return "could pay anyone, as far as Keyvend can read it, and the agent has a list of allowed recipients"
	}
	return ""
}

func (a attempt) checkRecipients(agent *models.Agent) error {
	why := outsideList(a.reading, agent.AllowedRecipients)
	if why == "" {
		return nil
	}
	refusal := fault.New(fault.Forbidden, "this write %s, so it was not sent; an admin can change the list", why).NoRetry().Under(RuleRecipients)
	return cmp.Or(a.unread, core.RefuseAs("access.denied", writeToWallet, refusal))
}
