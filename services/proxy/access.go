package proxy

import (
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/proxy/seam"
)

// leastAccess is the bankr_api_access that a route takes.
func leastAccess(need seam.Need) models.APIAccess {
	switch {
	case need == seam.Write:
		return models.AccessApprove
	case need.OnAPI():
		return models.AccessRead
	}
	return models.AccessNone
}

func requireAccess(agent *models.Agent, need seam.Need) error {
	if least := leastAccess(need); !agent.BankrAPIAccess.AtLeast(least) {
		return core.RefuseAs("access.denied", "use Bankr's Agent and Wallet APIs",
			fault.New(fault.Forbidden, "agent %q has bankr_api_access %s, and this route needs %s or more; an admin can set it", agent.Name, agent.BankrAPIAccess, least).Under("bankr_api_access"))
	}
	return nil
}

func (pass *Pass) trusted() bool { return pass.agent.BankrAPIAccess == models.AccessFull }

func (pass *Pass) needsApproval() bool { return pass.need == seam.Write && !pass.trusted() }

// prefersWritable is for a prompt that may trade. On a read-only key it still works, without doing so.
func (pass *Pass) prefersWritable() bool { return pass.need == seam.Prompt && pass.trusted() }

// want is what a lease must allow to serve. Below full it must be read-only,
// since a prompt on a writable key can trade. For a write that needs approval
// it is asked only of a proxy token's lease, whose key is not used.
func (pass *Pass) want() leases.Want {
	need := pass.need
	return leases.Want{
		Gateway: !need.OnAPI(), AgentAPI: need == seam.Prompt || need == seam.Poll || need == seam.Cancel, WalletAPI: need == seam.Quote || need == seam.Write,
		ReadOnly: need.OnAPI() && need != seam.Write && !pass.trusted(), Writable: need == seam.Write && pass.trusted(),
	}
}

// describe completes "a lease …" in the words of a request for one.
func describe(want leases.Want) string {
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
