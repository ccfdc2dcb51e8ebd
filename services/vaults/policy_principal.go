package vaults

import (
	"context"
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
)

// FindPrincipal turns what a person typed (an id, an agent's name or a member's
// email) into the one principal that it names.
func (p *Policies) FindPrincipal(ctx context.Context, caller core.Caller, typed string) (models.ActorType, string, error) {
	if err := p.core.Require(ctx, caller, models.RoleAdmin, managePolicies); err != nil {
		return "", "", err
	}
	name, err := input.Line("the agent or member", strings.ToLower(typed), input.MaxEmailRunes)
	if err != nil {
		return "", "", err
	}
	var found []struct {
		Type models.ActorType
		ID   string
	}
	err = p.core.Read(ctx).Raw(`SELECT 'agent' AS type, id FROM agents WHERE org_id = ? AND ? IN (folded_name, CAST(id AS text))
		UNION ALL SELECT 'user', id FROM users WHERE org_id = ? AND ? IN (email, CAST(id AS text)) LIMIT 2`, caller.OrgID, name, caller.OrgID, name).Scan(&found).Error
	switch {
	case err != nil:
		return "", "", err
	case len(found) == 0:
		return "", "", fault.New(fault.NotFound, "no agent or member is called %q; check the spelling, or use the id", name)
	case len(found) > 1:
		return "", "", fault.New(fault.Invalid, "more than one is called %q; use the id", name)
	}
	return found[0].Type, found[0].ID, nil
}
