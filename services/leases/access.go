package leases

import (
	"cmp"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/rules"
)

// terms adds the rules of a lease to what an agent's policies allow.
type terms struct{ access.Terms }

func loadTerms(query *gorm.DB, agent *models.Agent) (terms, error) {
	loaded, err := access.Load(query, agent)
	return terms{loaded}, err
}

func (a terms) whyNotLeasing() fault.Text {
	if path := rules.LeasePath(a.Agent.ID); !rules.WithinLimits(a.Agent.Scopes, path) {
		return fault.Textf("the scopes set on agent %q leave out %s; an admin can add it, or clear them", a.Agent.Name, path)
	}
	return fault.Textf("no policy allows agent %q to lease; it needs write on %s in the vault %s, which the agent can request, or %s",
		a.Agent.Name, rules.LeasePattern(a.Agent.ID), models.AgentKeysVault, fault.AllowLeasing)
}

// permit is the gate for leasing and renewing.
func (a terms) permit(caller core.Caller, operation string, now time.Time) error {
	switch {
	case a.Org.Paused():
		return access.RefusePaused(a.Org, operation)
	case !a.Agent.Usable(now):
		return core.Refuse(operation, "%s", access.WhyUnusable(a.Agent))
	case !caller.IsAgent():
		return nil
	case !a.Leasing(now).Allowed:
		return core.Refuse(operation, "%s", a.whyNotLeasing())
	}
	return access.CoveredByToken(caller, rules.LeasePath(a.Agent.ID), operation)
}

// lifetime is how long one lease of the agent's may last, renewals included.
func (a terms) lifetime() time.Duration {
	return cmp.Or(time.Duration(a.Agent.MaxLeaseTTLSeconds)*time.Second, models.MaxLeaseLife)
}

// fit sets a lease's expiry to wanted, or earlier where its access ends
// earlier. Every end that comes with time is thereby a plain expiry.
func (a terms) fit(lease *models.Lease, wanted time.Time, now time.Time) {
	lease.ExpiresAt, lease.ExpiryReason = wanted, models.EndExpired
	shorten := func(limit *time.Time, reason models.EndReason) {
		if limit != nil && !limit.After(lease.ExpiresAt) {
			lease.ExpiresAt, lease.ExpiryReason = *limit, reason
		}
	}
	shorten(new(lease.CreatedAt.Add(a.lifetime())), models.EndExpired)
	shorten(a.Agent.ExpiresAt, models.EndAgentExpired)
	if restsOnPolicy(lease) {
		shorten(a.Leasing(now).Until, models.EndPolicyExpired)
	}
}

func restsOnPolicy(lease *models.Lease) bool {
	return lease.TakenByType == models.ActorAgent && lease.Purpose == ""
}

// FollowAgent ends or shortens leases after a change to their locked agent
// or its policies.
func FollowAgent(tx *core.Tx, agent *models.Agent) error {
	tx.Changed(agent.ID)
	if !agent.IsActive {
		_, err := endLeasesWhere(tx, models.EndAgentDeactivated, "agent_id = ?", agent.ID)
		return err
	}
	current, err := loadTerms(tx.DB, agent)
	if err != nil {
		return err
	}
	held, err := lockHeldLeases(tx, "agent_id = ?", agent.ID)
	if err != nil {
		return err
	}
	for _, lease := range held {
		before := lease.ExpiresAt
		switch {
		case !before.After(tx.Now):
			err = endLeases(tx, lease.ExpiryReason, tx.Now, lease)
		case restsOnPolicy(&lease) && !current.Leasing(tx.Now).Allowed:
			err = endLeases(tx, models.EndPolicyRemoved, tx.Now, lease)
		default:
			current.fit(&lease, before, tx.Now)
			if lease.ExpiresAt.Before(before) {
				err = saveExpiry(tx, &lease)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// EndWithAgent ends the leases of an agent that is being deleted. Their rows stay.
func EndWithAgent(tx *core.Tx, agent *models.Agent) error {
	_, err := endLeasesWhere(tx, models.EndAgentDeleted, "agent_id = ?", agent.ID)
	return err
}

// EndWithMember ends the leases that a person took, who is being removed.
func EndWithMember(tx *core.Tx, user *models.User) error {
	_, err := endLeasesWhere(tx, models.EndMemberLeft, "taken_by_id = ?", user.ID)
	return err
}

// EndWithPause ends every lease of an organisation, and counts them.
func EndWithPause(tx *core.Tx, orgID string) (int, error) {
	return endLeasesWhere(tx, models.EndPaused, "org_id = ?", orgID)
}

// EndWithLentWallet ends a borrower's leases in a wallet that is taken back, and counts them.
func EndWithLentWallet(tx *core.Tx, orgID, walletID string) (int, error) {
	return endLeasesWhere(tx, models.EndWalletTakenBack, "org_id = ? AND wallet_id = ? AND lender_id <> ''", orgID, walletID)
}
