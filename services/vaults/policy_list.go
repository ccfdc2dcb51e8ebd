package vaults

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// NamedPolicy is a policy with the names that its ids stand for.
type NamedPolicy struct {
	models.Policy
	VaultName, PrincipalName string
	// NoEffect is a sentence on why it allows nothing, or nothing that another does not. It is otherwise empty.
	NoEffect string
}

// Get returns one of a vault's policies.
func (p *Policies) Get(ctx context.Context, caller core.Caller, vaultID, id string) (none NamedPolicy, err error) {
	if err := p.core.Require(ctx, caller, models.RoleViewer, "see policies"); err != nil {
		return none, err
	}
	db := p.core.Read(ctx)
	vault, err := Find(db, caller, vaultID)
	if err != nil {
		return none, err
	}
	policy, err := lookup.ByID[models.Policy](db.Where("vault_id = ?", vault.ID), "policy", id)
	if err != nil {
		return none, err
	}
	named, err := Name(db, []models.Policy{*policy}, p.core.Now())
	if err != nil {
		return none, err
	}
	return named[0], nil
}

// List returns a vault's policies, oldest first.
func (p *Policies) List(ctx context.Context, caller core.Caller, vaultID string, page core.Page) (named core.Listing[NamedPolicy], err error) {
	if err := p.core.Require(ctx, caller, models.RoleViewer, "see policies"); err != nil {
		return named, err
	}
	db := p.core.Read(ctx)
	vault, err := Find(db, caller, vaultID)
	if err != nil {
		return named, err
	}
	found, err := lookup.Page[models.Policy](db.Where("vault_id = ?", vault.ID).Order("created_at, id"), page)
	if err != nil {
		return named, err
	}
	named.More = found.More
	named.Items, err = Name(db, found.Items, p.core.Now())
	return named, err
}

// Name adds the names to some policies, and says which have no effect.
func Name(query *gorm.DB, policies []models.Policy, now time.Time) ([]NamedPolicy, error) {
	if len(policies) == 0 {
		return nil, nil
	}
	var vaultIDs, principalIDs []string
	for _, policy := range policies {
		vaultIDs = append(vaultIDs, policy.VaultID)
		principalIDs = append(principalIDs, policy.PrincipalID)
	}
	vaultIDs = slices.Compact(vaultIDs)
	vaults, vaultsErr := access.Among(query, "id", vaultIDs, func(v models.Vault) string { return v.ID })
	holders, holdersErr := loadHolders(query, principalIDs, vaultIDs)
	if err := cmp.Or(vaultsErr, holdersErr); err != nil {
		return nil, err
	}
	named := make([]NamedPolicy, len(policies))
	for i, policy := range policies {
		named[i].Policy = policy
		// Either may have been deleted since the policy was read.
		if h, found := holders[policy.PrincipalID]; found && vaults[policy.VaultID] != nil {
			vault := &vaults[policy.VaultID][0]
			named[i] = NamedPolicy{policy, vault.Name, h.Name, h.whyNoEffect(policy, vault, now)}
		}
	}
	return named, nil
}

// loadHolders returns some agents and people by id, each with its policies in some vaults.
func loadHolders(query *gorm.DB, ids, vaultIDs []string) (map[string]holder, error) {
	var agents []models.Agent
	var people []models.User
	var policies []models.Policy
	err := errors.Join(
		query.Where("id IN ?", ids).Find(&agents).Error,
		query.Select("id", "email", "role").Where("id IN ?", ids).Find(&people).Error,
		query.Where("principal_id IN ? AND vault_id IN ?", ids, vaultIDs).Find(&policies).Error)
	held := map[string][]models.Policy{}
	for _, policy := range policies {
		held[policy.PrincipalID] = append(held[policy.PrincipalID], policy)
	}
	holders := map[string]holder{}
	for _, agent := range agents {
		holders[agent.ID] = holder{access.Itself(&agent), held[agent.ID], agent}
	}
	for _, user := range people {
		holders[user.ID] = holder{Caller: core.Caller{Type: models.ActorUser, ID: user.ID, Name: user.Email, Role: user.Role}, policies: held[user.ID]}
	}
	return holders, err
}
