package services

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/rules"
)

// access is all that decides whether, and until when, an agent may hold a lease.
type access struct {
	agent    *models.Agent
	org      *models.Organization
	policies []models.Policy
}

func loadAccess(query *gorm.DB, agent *models.Agent) (a access, err error) {
	a.agent = agent
	if a.org, err = organization(query, agent.OrgID); err != nil {
		return a, err
	}
	a.policies, err = policiesOf(query, agent.ID)
	return a, err
}

func policiesOf(query *gorm.DB, principalID string) (policies []models.Policy, err error) {
	err = query.Where("principal_id = ?", principalID).Find(&policies).Error
	return policies, err
}

// leasing says whether the agent may take leases by itself.
func (a access) leasing(now time.Time) rules.Grant {
	path := rules.LeasePath(a.agent.ID)
	if !rules.WithinLimits(a.agent.Scopes, path) {
		return rules.Grant{}
	}
	return rules.Evaluate(a.policies, a.org.AgentKeysVaultID, path, models.Write, now)
}

func (a access) whyNotLeasing() string {
	if path := rules.LeasePath(a.agent.ID); !rules.WithinLimits(a.agent.Scopes, path) {
		return fmt.Sprintf("the scopes set on agent %q leave out %s; an admin can add it, or clear them", a.agent.Name, path)
	}
	return fmt.Sprintf("no policy allows agent %q to lease; it needs write on %s in the vault %s, which an admin can grant or the agent can request",
		a.agent.Name, rules.LeasePattern(a.agent.ID), models.AgentKeysVault)
}

// permit is the gate for leasing and renewing.
func (a access) permit(caller Caller, operation string, now time.Time) error {
	switch {
	case !a.agent.Usable(now):
		return refuse(operation, "%s", whyUnusable(a.agent))
	case !caller.IsAgent():
		return nil
	case !a.leasing(now).Allowed:
		return refuse(operation, "%s", a.whyNotLeasing())
	}
	return caller.coveredByToken(rules.LeasePath(a.agent.ID), operation)
}

// 1Claw's MCP server looks for the words "scopes do not cover".
func (c Caller) coveredByToken(path, operation string) error {
	if c.ownKey || rules.Covers(c.scopes, path) {
		return nil
	}
	return refuse(operation, "this token's scopes do not cover %s; exchange the agent's key for a new token", path)
}

// lifetime is how long one lease of the agent's may last, renewals included.
func (a access) lifetime() time.Duration {
	return cmp.Or(time.Duration(a.agent.MaxLeaseTTLSeconds)*time.Second, MaxLeaseLife)
}

// fit sets a lease's expiry to wanted, or earlier where its access ends
// earlier. Every end that comes with time is thereby a plain expiry.
func (a access) fit(lease *models.Lease, wanted time.Time, now time.Time) {
	lease.ExpiresAt, lease.ExpiryReason = wanted, models.EndExpired
	shorten := func(limit *time.Time, reason models.EndReason) {
		if limit != nil && !limit.After(lease.ExpiresAt) {
			lease.ExpiresAt, lease.ExpiryReason = *limit, reason
		}
	}
	shorten(new(lease.CreatedAt.Add(a.lifetime())), models.EndExpired)
	shorten(a.agent.ExpiresAt, models.EndAgentExpired)
	if lease.TakenByType == models.ActorAgent {
		shorten(a.leasing(now).Until, models.EndPolicyExpired)
	}
}

// enforceAccess ends or shortens leases after a change to their locked agent
// or its policies.
func (tx *txn) enforceAccess(agent *models.Agent) error {
	tx.changed(agent.ID)
	if !agent.IsActive {
		_, err := tx.endLeasesWhere(models.EndAgentDeactivated, "agent_id = ?", agent.ID)
		return err
	}
	current, err := loadAccess(tx.DB, agent)
	if err != nil {
		return err
	}
	held, err := tx.lockHeldLeases("agent_id = ?", agent.ID)
	if err != nil {
		return err
	}
	for _, lease := range held {
		before := lease.ExpiresAt
		switch {
		case !before.After(tx.now):
			err = tx.endLeases(lease.ExpiryReason, tx.now, lease)
		case lease.TakenByType == models.ActorAgent && !current.leasing(tx.now).Allowed:
			err = tx.endLeases(models.EndPolicyRemoved, tx.now, lease)
		default:
			if current.fit(&lease, before, tx.now); lease.ExpiresAt.Before(before) {
				err = tx.saveExpiry(&lease)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Standing explains an agent's access to a person.
type Standing struct {
	// Obstacle is why the agent cannot lease by itself now; empty if it can.
	Obstacle string
	// Granted is set if a policy allows leasing, whatever else stands in the way.
	Granted      bool
	GrantedUntil *time.Time
	// FallbackVault names the vault whose static key the proxy uses when the
	// agent has no lease.
	FallbackVault string
	Policies      []NamedPolicy
}

// Standing says why an agent can or cannot lease right now.
func (a *Agents) Standing(ctx context.Context, caller Caller, id string) (s Standing, err error) {
	if err := a.require(ctx, caller, models.RoleMember, "see policies"); err != nil {
		return s, err
	}
	agent, err := a.Get(ctx, caller, id)
	if err != nil {
		return s, err
	}
	db, now := a.db.Read(ctx), a.now()
	current, err := loadAccess(db, agent)
	if err != nil {
		return s, err
	}
	grant := rules.Evaluate(current.policies, current.org.AgentKeysVaultID, rules.LeasePath(agent.ID), models.Write, now)
	s.Granted, s.GrantedUntil = grant.Allowed, grant.Until

	itself := Caller{Type: models.ActorAgent, ID: agent.ID, OrgID: agent.OrgID, ownKey: true}
	if _, err := a.admit(db, current, itself, "", now); isFault(err) {
		s.Obstacle = err.Error()
	} else if err != nil {
		return s, err
	}
	if fallback, err := fallbackSecret(db, agent, now); err != nil {
		return s, err
	} else if fallback != nil {
		vault, err := findByID[models.Vault](db, "vault", fallback.VaultID)
		if err != nil {
			return s, err
		}
		s.FallbackVault = vault.Name
	}
	slices.SortFunc(current.policies, func(a, b models.Policy) int { return a.CreatedAt.Compare(b.CreatedAt) })
	s.Policies, err = namePolicies(db, current.policies)
	return s, err
}
