package services

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/rules"
)

// AgentInput sets an agent's fields. Those left out stay as they are.
type AgentInput struct {
	Name               Optional[string]     `json:"name"`
	Description        Optional[string]     `json:"description"`
	Scopes             Optional[[]string]   `json:"scopes"`
	VaultIDs           Optional[[]string]   `json:"vault_ids"`
	ExpiresAt          Optional[*time.Time] `json:"expires_at"`
	BankrWalletID      Optional[string]     `json:"bankr_wallet_id"`
	TokenTTLSeconds    Optional[*int]       `json:"token_ttl_seconds"`
	MaxLeaseTTLSeconds Optional[int]        `json:"max_lease_ttl_seconds"`
	DailyTokenBudget   Optional[int64]      `json:"daily_token_budget"`
	IsActive           *bool                `json:"is_active"`
	ShroudEnabled      *bool                `json:"shroud_enabled"`
	IntentsAPIEnabled  *bool                `json:"intents_api_enabled"`
	RequireLease       *bool                `json:"require_lease"`
	AutoLease          *bool                `json:"auto_lease"`
	AuthMethod         string               `json:"auth_method"`
}

// edit collects the names of the fields that changed, up to the first error.
type edit struct {
	changed []string
	err     error
}

func set[In, T any](e *edit, field string, target *T, in Optional[In], clean func(field string, value In) (T, error)) {
	if e.err != nil || !in.Set {
		return
	}
	value, err := clean(field, in.Value)
	if e.err = err; err == nil && !reflect.DeepEqual(*target, value) {
		*target = value
		e.changed = append(e.changed, field)
	}
}

func (e *edit) flag(field string, target, in *bool) {
	if in != nil && *in != *target {
		*target = *in
		e.changed = append(e.changed, field)
	}
}

func (tx *txn) applyAgentInput(agent *models.Agent, in AgentInput) (changed []string, err error) {
	if in.AuthMethod != "" {
		if _, err := cleanChoice("auth_method", in.AuthMethod, "api_key"); err != nil {
			return nil, err
		}
	}
	var e edit
	set(&e, "name", &agent.Name, in.Name, cleanName)
	set(&e, "description", &agent.Description, in.Description, func(field, text string) (string, error) {
		return cleanNote(field, text, maxNoteRunes)
	})
	set(&e, "scopes", &agent.Scopes, in.Scopes, cleanScopes)
	set(&e, "vault_ids", &agent.VaultIDs, in.VaultIDs, func(field string, ids []string) (models.List[string], error) {
		return tx.cleanVaultIDs(field, ids, agent.VaultIDs)
	})
	set(&e, "expires_at", &agent.ExpiresAt, in.ExpiresAt, func(field string, at *time.Time) (*time.Time, error) {
		// A client that sends the whole agent back may repeat a past expiry.
		if at != nil && agent.ExpiresAt != nil && at.Equal(*agent.ExpiresAt) {
			return agent.ExpiresAt, nil
		}
		return cleanDeadline(field, at, tx.now)
	})
	set(&e, "bankr_wallet_id", &agent.BankrWalletID, in.BankrWalletID, cleanWallet)
	set(&e, "token_ttl_seconds", &agent.TokenTTLSeconds, in.TokenTTLSeconds, func(field string, seconds *int) (int, error) {
		return inRange(field, valueOr(seconds, agentTokenSeconds), 1, maxAgentTokenSeconds)
	})
	set(&e, "max_lease_ttl_seconds", &agent.MaxLeaseTTLSeconds, in.MaxLeaseTTLSeconds, func(field string, seconds int) (int, error) {
		return inRange(field, seconds, 0, int(MaxLeaseLife.Seconds()))
	})
	set(&e, "daily_token_budget", &agent.DailyTokenBudget, in.DailyTokenBudget, func(field string, tokens int64) (int64, error) {
		return inRange(field, tokens, 0, math.MaxInt64)
	})
	e.flag("is_active", &agent.IsActive, in.IsActive)
	e.flag("shroud_enabled", &agent.ShroudEnabled, in.ShroudEnabled)
	e.flag("intents_api_enabled", &agent.IntentsAPIEnabled, in.IntentsAPIEnabled)
	e.flag("require_lease", &agent.RequireLease, in.RequireLease)
	e.flag("auto_lease", &agent.AutoLease, in.AutoLease)
	agent.FoldedName = strings.ToLower(agent.Name)
	return e.changed, e.err
}

// cleanList cleans each item and drops repeats, keeping the order.
func cleanList[T comparable](field string, items []T, limit int, clean func(field string, item T) (T, error)) (models.List[T], error) {
	if len(items) > limit {
		return nil, fault.New(fault.Invalid, "%s may hold at most %d entries", field, limit)
	}
	cleaned := models.List[T]{}
	for _, item := range items {
		item, err := clean(field, item)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(cleaned, item) {
			cleaned = append(cleaned, item)
		}
	}
	return cleaned, nil
}

func cleanScopes(field string, scopes []string) (models.List[string], error) {
	return cleanList(field, scopes, maxAgentScopes, rules.CleanPattern)
}

// A deleted vault may stay in the list: dropping it could empty the list, and
// an empty list confines nothing.
func (tx *txn) cleanVaultIDs(field string, ids, current []string) (models.List[string], error) {
	return cleanList(field, ids, maxAgentVaults, func(field, id string) (string, error) {
		id, err := cleanID(field, id)
		if err != nil || slices.Contains(current, id) {
			return id, err
		}
		found, err := exists(tx.caller.own(tx.Model(&models.Vault{})).Where("id = ?", id))
		if err == nil && !found {
			return "", fault.New(fault.Invalid, "%s holds %s, which is not a vault of this organisation", field, id)
		}
		return id, err
	})
}
