package vaults

import (
	"context"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// Grant creates the policy that an approval has granted.
func Grant(tx *core.Tx, vaultID string, in PolicyInput, approvalID string) (*models.Policy, error) {
	return createPolicy(tx, vaultID, in, origin{approvalID: &approvalID})
}

// GrantLeasing lets an agent that is being made lease, with no end.
func GrantLeasing(tx *core.Tx, agent *models.Agent) error {
	org, err := lookup.Organization(tx.DB, agent.OrgID)
	if err == nil {
		_, err = createPolicy(tx, org.AgentKeysVaultID, leasingPolicy(agent.ID, nil), origin{})
	}
	return err
}

// EndGrants removes the timed grants that have run out, with their leases.
func (p *Policies) EndGrants(ctx context.Context) error {
	const ended = "approval_id IS NOT NULL AND expires_at <= ?"
	var ids []string
	if err := p.core.Read(ctx).Model(&models.Policy{}).Where(ended, p.core.Now()).Limit(lookup.BatchSize).Pluck("id", &ids).Error; err != nil {
		return err
	}
	for _, id := range ids {
		err := p.core.Transact(ctx, core.System, func(tx *core.Tx) error {
			policy, err := lookup.One[models.Policy](tx.Locked().Where("id = ? AND "+ended, id, tx.Now))
			if err != nil || policy == nil {
				return err
			}
			return p.apply(tx, policy, "policy.expired", deletePolicy)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// DropAgentPolicies removes the policies of an agent that is being deleted.
func DropAgentPolicies(tx *core.Tx, agent *models.Agent) error { return dropPolicies(tx, agent.ID) }

// DropMemberPolicies removes the policies of a person who is being removed.
func DropMemberPolicies(tx *core.Tx, user *models.User) error { return dropPolicies(tx, user.ID) }

// DropSelfGrants removes the policies that a demoted admin gave to themselves,
// which would otherwise keep for them what the role allowed.
func DropSelfGrants(tx *core.Tx, user *models.User) error {
	var own []models.Policy
	if err := tx.Where("principal_id = ? AND created_by = ?", user.ID, user.ID).Find(&own).Error; err != nil {
		return err
	}
	for _, policy := range own {
		if err := deletePolicy(tx, &policy); err != nil {
			return err
		}
		if err := tx.Audit(policyEvent("policy.deleted", &policy)); err != nil {
			return err
		}
	}
	return nil
}

func dropPolicies(tx *core.Tx, principalID string) error {
	return tx.Where("principal_id = ?", principalID).Delete(&models.Policy{}).Error
}
