package agents

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
)

// RefuseUnenforced makes it an input.Restrictable. A field that looks like a
// limit, and would be ignored, leaves the agent with less limit than was meant.
func (*Input) RefuseUnenforced(field string, value gjson.Result) error {
	meant := fieldMeantBy(field)
	isLimit := slices.Contains(inShroudConfig(), meant)
	switch {
	case meant == field && !isLimit:
		return nil
	case isLimit && !switchedOff(value):
		return fault.New(fault.Invalid, "%.64s would set no limit here; put it inside shroud_config, as %s", field, meant)
	case meant != "" && !isLimit && restricts(meant, value):
		return fault.New(fault.Invalid, "%.64s would be ignored, and set no limit; write %s", field, meant)
	}
	if err := input.Unenforced(field, value, oneClawRestrictions...); err != nil {
		return err
	}
	if switchedOff(value) {
		return nil
	}
	if input.Unenforced(field, value, "*budget*", "max_*", "*pm_limit", "*rate_limit*", "*spend*", "*_usd", "limits", "*models") != nil || holdsALimit(value) {
		return fault.New(fault.Invalid, "%.64s would set no limit; the limits are %s, inside shroud_config", field, strings.Join(limitNames(), ", "))
	}
	return input.Unenforced(field, value, "*_policy")
}

// holdsALimit is true of a shroud_config under another name.
func holdsALimit(value gjson.Result) bool {
	for name, inner := range value.ForEach {
		if slices.Contains(limitNames(), fieldMeantBy(strings.ToLower(name.Str))) && !switchedOff(inner) {
			return true
		}
	}
	return false
}

var oneClawRestrictions = []string{
	"api_key_expires_at", "client_cert_fingerprint", "oidc_*", "tx_*", "*_require_tee", "environment_locked", "*_guardrails",
	"eip712_domain_allowlist", "solana_ata_allowlist",
}

var separators = strings.NewReplacer("_", "", "-", "", " ", "")

// fieldMeantBy finds the field that differs from name only in how its words are joined.
func fieldMeantBy(name string) string {
	fields := []string{setting.AllLimits, setting.SomeLimits, "allowed_providers", "is_active"}
	for _, s := range setting.All {
		fields = append(fields, s.Name)
	}
	name = separators.Replace(name)
	for _, field := range fields {
		if separators.Replace(field) == name {
			return field
		}
	}
	return ""
}

// restricts reports whether a value for one of our fields would narrow what a new agent may do.
func restricts(field string, value gjson.Result) bool {
	switch field {
	case "is_active", "shroud_enabled":
		return value.Type == gjson.False
	case "auto_lease", "intents_api_enabled", "bankr_api_access":
		return false
	}
	return !switchedOff(value)
}
