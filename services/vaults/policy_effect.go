package vaults

import (
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/rules"
)

var placeholder = regexp.MustCompile(`<[^/]*>|\{[^/]*\}`)

// whyNoEffect asks the gates themselves whether a policy lets its holder do
// anything, and only then looks for the words to say why not.
func (h holder) whyNoEffect(policy models.Policy, vault *models.Vault, now time.Time) string {
	switch {
	case !h.gains(policy, vault, now):
		return h.whyNoGain(policy, vault, now)
	case placeholder.MatchString(policy.SecretPathPattern):
		return "Its paths have a placeholder, which matches only those very characters. Only * and ** stand for others."
	case slices.ContainsFunc(h.policies, func(other models.Policy) bool { return h.outdoes(other, policy, vault, now) }):
		return "Another of their policies in this vault allows as much, for as long."
	}
	return ""
}

// gains reports whether the holder could do more with this one policy than with none.
func (h holder) gains(policy models.Policy, vault *models.Vault, now time.Time) bool {
	with, without := h, h
	with.policies, without.policies = []models.Policy{policy}, nil
	if vault.IsSystem() {
		terms := access.Terms{Agent: &h.agent, Org: &models.Organization{AgentKeysVaultID: vault.ID}, Policies: with.policies}
		return h.IsAgent() && terms.Leasing(now).Allowed
	}
	if h.IsAgent() && MayUseStaticKey(&h.agent, with.policies, vault.ID, now) && !MayUseStaticKey(&h.agent, nil, vault.ID, now) {
		return true
	}
	for _, pattern := range rules.Scopes(with.policies, h.agent.Scopes, now) {
		path := examplePath(pattern)
		for _, permission := range policy.Permissions {
			if with.permit(vault, path, permission, now) == nil && without.permit(vault, path, permission, now) != nil {
				return true
			}
		}
	}
	return false
}

func (h holder) whyNoGain(policy models.Policy, vault *models.Vault, now time.Time) string {
	switch {
	case models.Passed(policy.ExpiresAt, now):
		return "It has expired."
	case vault.IsSystem() && !h.IsAgent():
		return "A policy in this vault can only allow leasing, and a person needs none for that."
	case vault.IsSystem() && rules.WithinLimits(h.agent.Scopes, rules.LeasePath(h.ID)):
		return fmt.Sprintf("A policy in this vault can only allow leasing, which takes write on %s.", rules.LeasePattern(h.ID))
	case !h.IsAgent():
		return "An admin may use every secret without a policy."
	case !vault.IsSystem() && !h.mayEnter(vault.ID):
		return "The agent's settings confine it to other vaults."
	case policy.SecretPathPattern == rules.StaticKeyPath:
		return "No agent may use this secret itself, and this policy does not change whether Shroud uses it for the agent."
	}
	return "The scopes in the agent's settings leave these paths out."
}

// outdoes reports whether other makes a policy needless. Of two that are alike, it keeps the older.
func (h holder) outdoes(other, policy models.Policy, vault *models.Vault, now time.Time) bool {
	covers := func(wide, narrow models.Policy) bool {
		if wide.ExpiresAt != nil && (narrow.ExpiresAt == nil || wide.ExpiresAt.Before(*narrow.ExpiresAt)) {
			return false
		}
		if vault.IsSystem() {
			return h.gains(wide, vault, now)
		}
		lacks := func(permission models.Permission) bool { return !slices.Contains(wide.Permissions, permission) }
		return !slices.ContainsFunc(narrow.Permissions, lacks) && rules.Within(narrow.SecretPathPattern, wide.SecretPathPattern)
	}
	if other.ID == policy.ID || other.VaultID != policy.VaultID || !covers(other, policy) {
		return false
	}
	return !covers(policy, other) || other.CreatedAt.Before(policy.CreatedAt)
}
