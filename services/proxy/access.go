package proxy

import (
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/proxy/backend"
)

const useShroud = "use Shroud"

// deny is a refusal that is audited.
func deny(cause *fault.Error) error { return core.RefuseAs("access.denied", useShroud, cause) }

// checkAccess decides whether an agent with a valid credential may use a Shroud
// for an operation. It admits a call, and it cuts one that is open.
func checkAccess(agent *models.Agent, org *models.Organization, shroud Shroud, operation backend.Operation, now time.Time) error {
	least := leastAPIAccess(operation)
	switch {
	case !agent.Usable(now):
		return access.Unusable(agent)
	case org.Paused():
		return access.RefusePaused(org, useShroud)
	case org.RequireAttested && !shroud.Attested:
		return deny(fault.New(fault.Forbidden,
			"the organisation requires an attested Shroud node (require_attested), and this Shroud is not one; send calls to such a node").Under("require_attested"))
	case !agent.ShroudEnabled:
		return deny(fault.New(fault.Forbidden, "Shroud is turned off for agent %q; an admin can set shroud_enabled", agent.Name).Under("shroud_enabled"))
	case !agent.BankrAPIAccess.AtLeast(least):
		return core.RefuseAs("access.denied", "use Bankr's Agent and Wallet APIs", fault.New(fault.Forbidden,
			"agent %q has bankr_api_access %s, and this route needs %s or more; an admin can set it", agent.Name, agent.BankrAPIAccess, least).Under("bankr_api_access"))
	}
	return nil
}

// accessColumns narrows a query of organisations to what checkAccess reads.
func accessColumns(query *gorm.DB) *gorm.DB {
	return query.Select("id", "paused_at", "suspended_at", "require_attested")
}

// leastAPIAccess is the bankr_api_access that an operation takes.
func leastAPIAccess(operation backend.Operation) models.APIAccess {
	switch {
	case operation == backend.WriteWallet:
		return models.AccessApprove
	case operation.OnAPIHost():
		return models.AccessRead
	}
	return models.AccessNone
}

// mayUseOwnKey reports whether an agent may call with a Bankr key that it sends itself.
func mayUseOwnKey(agent *models.Agent) bool { return !agent.RequireLease }
