package agents

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/rules"
)

// Input sets an agent's fields. Those left out stay as they are.
type Input struct {
	Name               input.Optional[string]            `json:"name"`
	Description        input.Optional[string]            `json:"description"`
	Scopes             input.Optional[[]string]          `json:"scopes"`
	VaultIDs           input.Optional[[]string]          `json:"vault_ids"`
	ExpiresAt          input.Optional[*time.Time]        `json:"expires_at"`
	BankrWalletID      input.Optional[string]            `json:"bankr_wallet_id"`
	TokenTTLSeconds    input.Optional[*int]              `json:"token_ttl_seconds"`
	MaxLeaseTTLSeconds input.Optional[int]               `json:"max_lease_ttl_seconds"`
	DailyTokenBudget   input.Optional[int64]             `json:"daily_token_budget"`
	ShroudConfig       input.Optional[ShroudConfigInput] `json:"shroud_config"`
	BankrAPIAccess     input.Optional[models.APIAccess]  `json:"bankr_api_access"`
	AllowedRecipients  input.Optional[models.Recipients] `json:"allowed_recipients"`
	IsActive           *bool                             `json:"is_active"`
	ShroudEnabled      *bool                             `json:"shroud_enabled"`
	IntentsAPIEnabled  *bool                             `json:"intents_api_enabled"`
	RequireLease       *bool                             `json:"require_lease"`
	AutoLease          *bool                             `json:"auto_lease"`
	AuthMethod         string                            `json:"auth_method"`
	// Limits changes single limits, where ShroudConfig replaces them all.
	Limits LimitsInput `json:"-"`
	// Seen holds Fields as a form showed them.
	Seen models.Fields `json:"-"`
}

// edit collects the names of the fields that changed, up to the first error.
type edit struct {
	changed []string
	err     error
}

func set[In, T any](e *edit, field string, target *T, in input.Optional[In], clean func(field string, value In) (T, error)) {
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

func applyInput(tx *core.Tx, agent *models.Agent, in Input) (changed []string, err error) {
	if in.AuthMethod != "" {
		if _, err := input.Choice("auth_method", in.AuthMethod, "api_key"); err != nil {
			return nil, err
		}
	}
	var e edit
	set(&e, "name", &agent.Name, in.Name, input.Name)
	set(&e, "description", &agent.Description, in.Description, input.Note)
	set(&e, "scopes", &agent.Scopes, in.Scopes, cleanScopes)
	set(&e, "vault_ids", &agent.VaultIDs, in.VaultIDs, func(field string, ids []string) (models.List[string], error) {
		return cleanVaultIDs(tx, field, ids, agent.VaultIDs)
	})
	set(&e, "expires_at", &agent.ExpiresAt, in.ExpiresAt, func(field string, at *time.Time) (*time.Time, error) {
		// A client that sends the whole agent back may repeat a past expiry.
		if at != nil && agent.ExpiresAt != nil && at.Equal(*agent.ExpiresAt) {
			return agent.ExpiresAt, nil
		}
		return input.Deadline(field, at, tx.Now)
	})
	set(&e, "bankr_wallet_id", &agent.BankrWalletID, in.BankrWalletID, input.Wallet)
	set(&e, "token_ttl_seconds", &agent.TokenTTLSeconds, in.TokenTTLSeconds, func(field string, seconds *int) (int, error) {
		return input.SecondsInRange(field, input.Or(seconds, agentTokenSeconds), 1, maxAgentTokenSeconds)
	})
	set(&e, "max_lease_ttl_seconds", &agent.MaxLeaseTTLSeconds, in.MaxLeaseTTLSeconds, func(field string, seconds int) (int, error) {
		return input.SecondsInRange(field, seconds, 0, int(models.MaxLeaseLife.Seconds()))
	})
	set(&e, "daily_token_budget", &agent.DailyTokenBudget, in.DailyTokenBudget, func(field string, tokens int64) (int64, error) {
		return input.InRange(field, tokens, 0, math.MaxInt64)
	})
	set(&e, "shroud_config", &agent.ShroudConfig, in.ShroudConfig, cleanShroudConfig)
	set(&e, "shroud_config", &agent.ShroudConfig, in.Limits.over(&agent.ShroudConfig), cleanShroudConfig)
	set(&e, "bankr_api_access", &agent.BankrAPIAccess, in.BankrAPIAccess, cleanAccess)
	set(&e, "allowed_recipients", &agent.AllowedRecipients, in.AllowedRecipients, func(field string, lists models.Recipients) (models.Recipients, error) {
		return cleanRecipients(field, lists, agent.AllowedRecipients)
	})
	e.flag("is_active", &agent.IsActive, in.IsActive)
	e.flag("shroud_enabled", &agent.ShroudEnabled, in.ShroudEnabled)
	e.flag("intents_api_enabled", &agent.IntentsAPIEnabled, in.IntentsAPIEnabled)
	e.flag("require_lease", &agent.RequireLease, in.RequireLease)
	e.flag("auto_lease", &agent.AutoLease, in.AutoLease)
	agent.FoldedName = strings.ToLower(agent.Name)
	return slices.Compact(e.changed), e.err
}

func cleanScopes(field string, scopes []string) (models.List[string], error) {
	return input.List(field, scopes, maxAgentScopes, rules.CleanPattern)
}

// A deleted vault may stay in the list: dropping it could empty the list, and
// an empty list confines nothing.
func cleanVaultIDs(tx *core.Tx, field string, ids, current []string) (models.List[string], error) {
	return input.List(field, ids, maxAgentVaults, func(field, id string) (string, error) {
		id, err := input.ID(field, id)
		if err != nil || slices.Contains(current, id) {
			return id, err
		}
		found, err := lookup.Exists(tx.Caller.Own(tx.Model(&models.Vault{})).Where("id = ?", id))
		if err == nil && !found {
			return "", fault.New(fault.Invalid, "%s holds %s, which is not a vault of this organisation", fault.Field(field), id)
		}
		return id, err
	})
}

// RefuseUnenforced makes it an input.Restrictable.
func (*Input) RefuseUnenforced(field string, value gjson.Result) error {
	if field == "shroud_config" {
		return refuseUnenforcedConfig(value)
	} else if field == "allowed_recipients" {
		return refuseOtherChains(value)
	} else if field == "allowedrecipients" && input.Unenforced(field, value, "*") != nil {
		return fault.New(fault.Invalid, "allowedRecipients is Bankr's spelling, and would set no list here; write allowed_recipients")
	} else if slices.Contains(enforced, field) && !switchedOff(value) {
		return fault.New(fault.Invalid, "%s would set no limit here; put it inside shroud_config", fault.Field(field))
	}
	return input.Unenforced(field, value, "api_key_expires_at", "client_cert_fingerprint", "oidc_*",
		"tx_*", "*_require_tee", "environment_locked", "*_guardrails")
}
