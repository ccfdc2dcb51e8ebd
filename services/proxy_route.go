package services

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/secret"
)

// Route is the key for one call, and where it came from.
type Route struct {
	Key     secret.Value
	Mask    bankr.Mask
	Source  models.KeySource
	LeaseID string
}

func newRoute(key secret.Value, source models.KeySource, leaseID string) *Route {
	return &Route{key, bankr.Spellings(key), source, leaseID}
}

func (p *Proxy) openRoute(sealed []byte, table, id string, source models.KeySource, leaseID string) (*Route, error) {
	key, err := p.keys.Unseal(sealed, table, id)
	return newRoute(key, source, leaseID), err
}

func (p *Proxy) fallbackRoute(db *gorm.DB, agent *models.Agent, now time.Time) (*Route, error) {
	row, err := fallbackSecret(db, agent, now)
	if err != nil || row == nil {
		return nil, err
	}
	return p.openRoute(row.SealedValue, "secrets", row.ID, models.SourceVault, "")
}

// fallbackSecret finds the static key in the first of the agent's vaults that
// has one, or for an agent with none, in the oldest that it may read it in.
func fallbackSecret(db *gorm.DB, agent *models.Agent, now time.Time) (*models.Secret, error) {
	if agent.RequireLease {
		return nil, nil
	}
	var stored []models.Secret
	err := db.Joins("JOIN vaults ON vaults.id = secrets.vault_id").Where("vaults.org_id = ? AND path = ?", agent.OrgID, rules.StaticKeyPath).
		Order("vaults.created_at").Find(&stored).Error
	if err != nil || len(stored) == 0 {
		return nil, err
	}
	for _, vaultID := range agent.VaultIDs {
		if at := slices.IndexFunc(stored, func(row models.Secret) bool { return row.VaultID == vaultID }); at >= 0 {
			return &stored[at], nil
		}
	}
	if len(agent.VaultIDs) > 0 || !rules.WithinLimits(agent.Scopes, rules.StaticKeyPath) {
		return nil, nil
	}
	policies, err := policiesOf(db, agent.ID)
	for i, row := range stored {
		if rules.Evaluate(policies, row.VaultID, row.Path, models.Read, now).Allowed {
			return &stored[i], nil
		}
	}
	return nil, err
}

// Route picks the key for a call: a lease, else the vault's, else the caller's
// own. Only a call that spends tokens is held to the daily budget.
func (p *Proxy) Route(ctx context.Context, pass *Pass, ownKey secret.Value, spends bool) (*Route, error) {
	if spends {
		if err := pass.budget.check(pass.agent, p.config.Now()); err != nil {
			return nil, err
		}
	}
	if pass.route != nil && pass.route.Source == models.SourceLease {
		return pass.route, nil
	}
	remedy := fmt.Sprintf("take one with POST /v1/agents/%s/bankr-keys/lease or the MCP tool lease_bankr_key", pass.agent.ID)
	if pass.agent.AutoLease {
		route, err := p.autoLease(ctx, pass)
		if !fault.Is(err, fault.Forbidden) {
			return route, err
		}
		remedy = "auto_lease was refused: " + err.Error()
	}
	switch {
	case pass.route != nil:
		return pass.route, nil
	case ownKey.IsZero() || pass.agent.RequireLease:
		cause := fault.New(fault.Unauthenticated, "agent %q has no active lease; %s", pass.agent.Name, remedy)
		return nil, p.auditRefusal(ctx, pass.caller, &refusal{cause: cause, action: "access.denied", operation: "use Shroud"})
	}
	key, err := bankr.CleanKey(ownKey)
	if err != nil {
		return nil, fault.New(fault.Invalid, "X-Shroud-Api-Key %v", err)
	}
	if kind := parseCredential(key).kind; kind == agentKey || kind == personKey || strings.HasPrefix(key.Reveal(), "eyJ") {
		return nil, fault.New(fault.Invalid, "X-Shroud-Api-Key holds a Keyvend key or token, which must not reach Bankr; it takes a Bankr key")
	}
	return newRoute(key, models.SourceHeader, ""), nil
}

// autoLease makes one key for any number of first calls: they share a flight
// on this node, and across nodes the agent's lock makes the later ones wait.
func (p *Proxy) autoLease(ctx context.Context, pass *Pass) (*Route, error) {
	// The agent's policy decides, not the age of the token that it happened to send.
	caller := pass.caller
	caller.ownKey = true
	route, err, _ := p.leasing.Do(caller.ID, func() (any, error) {
		issued, err := p.leases.Issue(ctx, caller, caller.ID, LeaseRequest{auto: true})
		if err != nil {
			return nil, err
		}
		if err := requireLive(issued.Lease, p.now()); err != nil {
			return nil, err
		}
		return p.openRoute(issued.Lease.SealedKey, "leases", issued.Lease.ID, models.SourceLease, issued.Lease.ID)
	})
	if err != nil {
		return nil, err
	}
	return route.(*Route), nil
}
