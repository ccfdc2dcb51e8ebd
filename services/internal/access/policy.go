package access

import (
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/rules"
)

// Terms is all that decides whether, and until when, an agent may hold a lease.
type Terms struct {
	Agent    *models.Agent
	Org      *models.Organization
	Policies []models.Policy
}

// Load reads an agent's Terms.
func Load(query *gorm.DB, agent *models.Agent) (t Terms, err error) {
	t.Agent = agent
	if t.Org, err = lookup.Organization(query, agent.OrgID); err != nil {
		return t, err
	}
	t.Policies, err = Policies(query, agent.ID)
	return t, err
}

// Policies returns those of one agent or person, expired ones included.
func Policies(query *gorm.DB, principalID string) (policies []models.Policy, err error) {
	err = query.Where("principal_id = ?", principalID).Find(&policies).Error
	return policies, err
}

// Leasing says whether the agent may take leases by itself.
func (t Terms) Leasing(now time.Time) rules.Grant {
	path := rules.LeasePath(t.Agent.ID)
	if !rules.WithinLimits(t.Agent.Scopes, path) {
		return rules.Grant{}
	}
	return rules.Evaluate(t.Policies, t.Org.AgentKeysVaultID, path, models.Write, now)
}

// CoveredByToken refuses an agent whose token was issued without path. 1Claw's
// MCP server looks for the words "scopes do not cover".
func CoveredByToken(caller core.Caller, path, operation string) error {
	if caller.OwnKey || rules.Covers(caller.Scopes, path) {
		return nil
	}
	return core.Refuse(operation, "this token's scopes do not cover %s; exchange the agent's key for a new token", path)
}

// RefusePaused is the answer to every lease, call and change to a secret by the agents of a paused organisation.
func RefusePaused(org *models.Organization, operation string) error {
	remedy := "an admin can resume it"
	if org.Suspended() {
		remedy = "the operator has suspended it, and alone can resume it"
	}
	return core.RefuseAs("access.denied", operation, fault.New(fault.Forbidden,
		"the organisation has been paused since %s, so no agent may lease, call or change a secret; %s", fault.Time(*org.PausedAt), remedy).Under("paused"))
}

// RequireUnpaused fails with RefusePaused while an organisation is paused.
func RequireUnpaused(query *gorm.DB, orgID, operation string) error {
	org, err := lookup.Organization(query.Select("paused_at", "suspended_at"), orgID)
	if err == nil && org.Paused() {
		return RefusePaused(org, operation)
	}
	return err
}
