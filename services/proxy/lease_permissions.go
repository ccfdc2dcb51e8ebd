package proxy

import (
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/proxy/backend"
)

func (a *admission) hasFullAccess() bool { return a.agent.BankrAPIAccess == models.AccessFull }

func (a *admission) needsApproval() bool {
	return a.operation == backend.WriteWallet && payments.NeedsApproval(a.agent)
}

// prefersWritable is for a prompt that may trade. On a read-only key it still works, without doing so.
func (a *admission) prefersWritable() bool {
	return a.operation == backend.PromptAgent && a.hasFullAccess()
}

// wantedPermissions is what a lease must allow to serve. Below full access it must
// be read-only, since a prompt on a writable key can trade. For a write that needs
// approval it is wanted only of a proxy token's lease, whose key is not used.
func (a *admission) wantedPermissions() leases.Want {
	operation := a.operation
	isWrite := operation == backend.WriteWallet
	return leases.Want{
		Gateway:   !operation.OnAPIHost(),
		AgentAPI:  operation == backend.PromptAgent || operation == backend.PollJob || operation == backend.CancelJob,
		WalletAPI: operation == backend.QuoteSwap || isWrite,
		ReadOnly:  operation.OnAPIHost() && !isWrite && !a.hasFullAccess(),
		Writable:  isWrite && a.hasFullAccess(),
	}
}

// describePermissions completes "a lease …" in the words of a request for one.
func describePermissions(want leases.Want) string {
	var needs []string
	add := func(wanted bool, words string) {
		if wanted {
			needs = append(needs, words)
		}
	}
	add(want.Gateway, "llm_gateway_enabled")
	add(want.AgentAPI, "agent_api_enabled")
	add(want.WalletAPI, "wallet_api_enabled")
	add(want.ReadOnly, "read_only")
	add(want.Writable, "read_only false")
	if len(needs) == 0 {
		return ""
	}
	return " with " + strings.Join(needs, " and ")
}
