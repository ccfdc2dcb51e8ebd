package agents

import (
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
)

// maxModelPatterns stands in docs/limits.md.
const maxModelPatterns = 100

// ShroudConfigInput replaces all of an agent's limits at the proxy.
type ShroudConfigInput struct {
	input.Budgets
	AllowedProviders     []string `json:"allowed_providers"`
	AllowedModels        []string `json:"allowed_models"`
	DeniedModels         []string `json:"denied_models"`
	MaxRequestsPerMinute int64    `json:"max_requests_per_minute"`
	MaxRequestsPerDay    int64    `json:"max_requests_per_day"`
	MaxTokensPerRequest  int64    `json:"max_tokens_per_request"`
}

// LimitsInput changes some of those limits. Those left out stay as they are.
type LimitsInput struct {
	DailyBudget, MonthlyBudget                                   input.Optional[input.Dollars]
	AllowedModels, DeniedModels                                  input.Optional[[]string]
	MaxRequestsPerMinute, MaxRequestsPerDay, MaxTokensPerRequest input.Optional[int64]
}

func (in LimitsInput) over(c *models.ShroudConfig) input.Optional[ShroudConfigInput] {
	return input.Optional[ShroudConfigInput]{Set: !reflect.ValueOf(in).IsZero(), Value: ShroudConfigInput{
		Budgets:       input.Budgets{Daily: in.DailyBudget.Or(input.Dollars(c.DailyBudget.Decimal())), Monthly: in.MonthlyBudget.Or(input.Dollars(c.MonthlyBudget.Decimal()))},
		AllowedModels: in.AllowedModels.Or(c.AllowedModels), DeniedModels: in.DeniedModels.Or(c.DeniedModels),
		MaxRequestsPerMinute: in.MaxRequestsPerMinute.Or(c.MaxRequestsPerMinute), MaxRequestsPerDay: in.MaxRequestsPerDay.Or(c.MaxRequestsPerDay),
		MaxTokensPerRequest: in.MaxTokensPerRequest.Or(c.MaxTokensPerRequest),
	}}
}

var enforced = []string{
	"daily_budget_usd", "monthly_budget_usd", "allowed_providers", "allowed_models", "denied_models",
	"max_requests_per_minute", "max_requests_per_day", "max_tokens_per_request",
}

func cleanShroudConfig(_ string, in ShroudConfigInput) (config models.ShroudConfig, err error) {
	isBankr := func(provider string) bool { return strings.EqualFold(strings.TrimSpace(provider), "bankr") }
	if len(in.AllowedProviders) > 0 && !slices.ContainsFunc(in.AllowedProviders, isBankr) {
		return config, fault.New(fault.Invalid, "allowed_providers must name bankr, the only provider; to refuse every call, turn shroud_enabled off")
	}
	if config.Budgets, err = in.Clean(); err != nil {
		return config, err
	}
	if config.AllowedModels, err = input.List("allowed_models", in.AllowedModels, maxModelPatterns, cleanModelPattern); err != nil {
		return config, err
	}
	if config.DeniedModels, err = input.List("denied_models", in.DeniedModels, maxModelPatterns, cleanModelPattern); err != nil {
		return config, err
	}
	if config.MaxRequestsPerMinute, err = input.InRange("max_requests_per_minute", in.MaxRequestsPerMinute, 0, math.MaxInt32); err != nil {
		return config, err
	}
	if config.MaxRequestsPerDay, err = input.InRange("max_requests_per_day", in.MaxRequestsPerDay, 0, math.MaxInt32); err != nil {
		return config, err
	}
	config.MaxTokensPerRequest, err = input.InRange("max_tokens_per_request", in.MaxTokensPerRequest, 0, math.MaxInt32)
	return config, err
}

// Two names in one entry would match nothing, which in a denial is a silent hole.
func cleanModelPattern(field, pattern string) (string, error) {
	pattern, err := input.NameInList(field, pattern)
	if err == nil && strings.ContainsFunc(pattern, func(r rune) bool { return r == ',' || r <= ' ' || r > '~' }) {
		return "", fault.New(fault.Invalid, "each entry of %s must be one model or pattern, such as claude-*, in ASCII with no space or comma", fault.Field(field))
	}
	return pattern, err
}

// refuseUnenforcedConfig also catches a misspelt limit, which would otherwise be no limit.
func refuseUnenforcedConfig(config gjson.Result) error {
	if !config.IsObject() {
		return nil
	}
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
