package vaults

import (
	"context"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/rules"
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

// guardLeasing has a person confirm a policy that lets an agent lease, or lease for longer. before is nil for a new one.
func guardLeasing(tx *core.Tx, before, after *models.Policy) error {
	org, err := lookup.Organization(tx.DB, after.OrgID)
	if err != nil || after.PrincipalType != models.ActorAgent {
		return err
	}
	leasing := func(policy *models.Policy) rules.Grant {
		if policy == nil {
			return rules.Grant{}
		}
		return rules.Evaluate([]models.Policy{*policy}, org.AgentKeysVaultID, rules.LeasePath(policy.PrincipalID), models.Write, tx.Now)
	}
	had, has := leasing(before), leasing(after)
	noLonger := had.Allowed && (had.Until == nil || models.Passed(has.Until, *had.Until))
	if !has.Allowed || noLonger {
		return nil
	}
	return access.GuardFunds(tx, "letting an agent lease")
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
