package agents

import (
	"strconv"
	"strings"

	"github.com/keyvend/keyvend/models"
)

// Fields is an agent's settings as text. A limit that is not set is empty.
func Fields(a *models.Agent) models.Fields {
	count := func(n int64) string { return strings.TrimPrefix(strconv.FormatInt(n, 10), "0") }
	dollars := func(amount models.Money) string {
		if amount == 0 {
			return ""
		}
		return amount.Decimal()
	}
	return models.Fields{
		"name": a.Name, "description": a.Description, "scopes": strings.Join(a.Scopes, ", "), "vault_ids": strings.Join(a.VaultIDs, ", "),
		"expires_at": models.TimeField(a.ExpiresAt), "bankr_wallet_id": a.BankrWalletID, "token_ttl_seconds": count(int64(a.TokenTTLSeconds)),
		"max_lease_ttl_seconds": count(int64(a.MaxLeaseTTLSeconds)), "daily_token_budget": count(a.DailyTokenBudget),
		"is_active": strconv.FormatBool(a.IsActive), "shroud_enabled": strconv.FormatBool(a.ShroudEnabled), "intents_api_enabled": strconv.FormatBool(a.IntentsAPIEnabled),
		"require_lease": strconv.FormatBool(a.RequireLease), "auto_lease": strconv.FormatBool(a.AutoLease),
		"bankr_api_access": string(a.BankrAPIAccess), "allowed_recipients": strings.Join(a.AllowedRecipients.All(), ", "),
		"daily_budget_usd": dollars(a.DailyBudget), "monthly_budget_usd": dollars(a.MonthlyBudget),
		"allowed_models": strings.Join(a.AllowedModels, ", "), "denied_models": strings.Join(a.DeniedModels, ", "),
		"max_requests_per_minute": count(a.MaxRequestsPerMinute), "max_requests_per_day": count(a.MaxRequestsPerDay), "max_tokens_per_request": count(a.MaxTokensPerRequest),
	}
}
