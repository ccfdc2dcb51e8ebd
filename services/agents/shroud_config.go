package agents

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
)

func limitNamed(name string) (setting.Setting, bool) {
	s, found := setting.Named(name)
	return s, found && s.InShroudConfig
}

func limitNames() (names []string) {
	for _, s := range setting.All {
		if s.InShroudConfig {
			names = append(names, s.Name)
		}
	}
	return names
}

// inShroudConfig includes allowed_providers, which is checked and not stored.
func inShroudConfig() []string { return append(limitNames(), "allowed_providers") }

func (in *Input) decodeAllLimits(config gjson.Result) error {
	if err := refuseUnenforcedConfig(config); err != nil {
		return err
	}
	if err := refuseOtherProviders(config); err != nil {
		return err
	}
	for _, s := range setting.All {
		if _, sent := in.sent[s.Name]; s.InShroudConfig && !sent {
			in.Set(s, s.Reset())
		}
	}
	return in.decodeLimits(setting.AllLimits, config)
}

func (in *Input) decodeSomeLimits(patch gjson.Result) error {
	if patch.Type == gjson.Null {
		return nil
	}
	if err := input.DecodeValue(setting.SomeLimits, patch, &struct{}{}); err != nil {
		return err
	}
	// Even a null is refused: whoever misspells it would think that the limit is lifted.
	for name := range patch.ForEach {
		if _, isLimit := limitNamed(name.Str); !isLimit {
			return fault.New(fault.Invalid, "%s.%.64s is not a limit; the limits are %s", setting.SomeLimits, name.Str, strings.Join(limitNames(), ", "))
		}
	}
	return in.decodeLimits(setting.SomeLimits, patch)
}

func (in *Input) decodeLimits(field string, object gjson.Result) error {
	if in.limitsField != "" && in.limitsField != field {
		return fault.New(fault.Invalid, "%s replaces every limit and %s changes some; send only one of them", setting.AllLimits, setting.SomeLimits)
	}
	in.limitsField = field
	for name, value := range object.ForEach {
		s, isLimit := limitNamed(name.Str)
		if !isLimit {
			continue
		}
		if err := in.decodeSetting(s, field+"."+s.Name, value); err != nil {
			return err
		}
	}
	return nil
}

func refuseOtherProviders(config gjson.Result) error {
	var sent struct {
		AllowedProviders []string `json:"allowed_providers"`
	}
	if err := input.DecodeValue(setting.AllLimits, config, &sent); err != nil {
		return err
	}
	isBankr := func(provider string) bool { return strings.EqualFold(strings.TrimSpace(provider), "bankr") }
	if len(sent.AllowedProviders) > 0 && !slices.ContainsFunc(sent.AllowedProviders, isBankr) {
		return fault.New(fault.Invalid, "allowed_providers must name bankr, the only provider; to refuse every call, turn shroud_enabled off")
	}
	return nil
}

// refuseUnenforcedConfig also catches a misspelt limit, which would otherwise be no limit.
func refuseUnenforcedConfig(config gjson.Result) error {
	if !config.IsObject() {
		return nil
	}
	enforced := inShroudConfig()
	for name, value := range config.ForEach {
		if !slices.Contains(enforced, strings.ToLower(name.Str)) && !switchedOff(value) {
			return fault.New(fault.Invalid, "shroud_config.%.64s would restrict access, but Keyvend does not enforce it; leave it out. It enforces %s",
				name.Str, strings.Join(enforced, ", "))
		}
	}
	return nil
}

func switchedOff(value gjson.Result) bool {
	if value.IsObject() && value.Get("enabled").Type == gjson.False {
		return true
	}
	if value.IsObject() || value.IsArray() {
		for _, inner := range value.ForEach {
			if value.IsArray() || !switchedOff(inner) {
				return false
			}
		}
		return true
	}
	return value.Type != gjson.True && value.Num == 0 && (value.Str == "" || strings.EqualFold(value.Str, "allow"))
}
