package setting

import (
	"math"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/rules"
)

// All is every setting, in the order in which forms and the command line show
// them. Each bound stands in docs/reference/limits.md.
var All = []Setting{
	{
		Name: "description", Label: "description", Widens: never,
		Kind: Text{Of: func(a *models.Agent) *string { return &a.Description }, Clean: input.Note, Multiline: true},
		Form: Form{Card: GeneralCard, Title: "Description"},
		CLI:  CLI{Flag: "description", Usage: "what it is for", Row: "Description"},
	},
	{
		Name: "bankr_wallet_id", Label: "own wallet", Widens: always,
		Kind: Text{Of: func(a *models.Agent) *string { return &a.BankrWalletID }, Clean: input.Wallet},
		Form: Form{Card: GeneralCard, Title: "Own wallet", Placeholder: "The default wallet"},
		CLI:  CLI{Flag: "wallet", Usage: "its own wallet; empty for the default", Row: "Wallet", Unset: "the default"},
	},
	{
		Name: "max_lease_ttl_seconds", Label: "longest lease", Widens: WhenRaised, BoundsWrites: true,
		Kind: Seconds{Of: func(a *models.Agent) *int { return &a.MaxLeaseTTLSeconds }, Max: int(models.MaxLeaseLife.Seconds())},
		Form: Form{Card: GeneralCard, Title: "Longest lease", Hint: "Renewals included. Such as 2h.", Placeholder: "24h"},
		CLI:  CLI{Flag: "max-lease-ttl", Usage: "the longest life of a lease, such as 1h; 0 for 24 hours", Row: "Longest lease (s)", Unset: "86400"},
	},
	{
		Name: "token_ttl_seconds", Label: "token life", Widens: WhenRaised, BoundsWrites: true,
		Kind: Seconds{Of: func(a *models.Agent) *int { return &a.TokenTTLSeconds }, Min: 1, Max: 86400, Default: 3600},
		Form: Form{Card: GeneralCard, Title: "Token life", Hint: "Such as 15m.", Placeholder: "1h"},
		CLI:  CLI{Flag: "token-ttl", Usage: "how long its tokens last, such as 15m"},
	},
	{
		Name: "expires_at", Label: "expiry", Widens: whenLater, BoundsWrites: true,
		Kind: Deadline{Of: func(a *models.Agent) **time.Time { return &a.ExpiresAt }},
		Form: Form{Card: GeneralCard, Title: "Agent expires (UTC)", Hint: "Empty for never."},
		CLI:  CLI{Flag: "expires", Usage: "when the agent stops working: 30d, an RFC 3339 time, or never", Row: "Expires", Unset: "never"},
	},
	{
		Name: "scopes", Label: "scopes", Widens: whenMoreAllowed, BoundsWrites: true,
		Kind: List{Of: func(a *models.Agent) *models.List[string] { return &a.Scopes }, Max: 20, Clean: rules.CleanPattern},
		Form: Form{Card: GeneralCard, Title: "Scopes", Hint: "One pattern a line. They narrow its policies.", Placeholder: "No limit"},
		CLI:  CLI{Flag: "scopes", Usage: "path patterns that narrow its policies", Row: "Scopes", Unset: "no limit"},
	},
	{
		Name: "vault_ids", Label: "list of vaults", Widens: whenMoreVaults,
		Kind: Vaults{List{Of: func(a *models.Agent) *models.List[string] { return &a.VaultIDs }, Max: 50, Clean: input.ID}},
		Form: Form{Card: GeneralCard, Title: "Confine to vaults", Hint: "With none ticked, its policies alone decide. A ticked vault's static Bankr key becomes its fallback."},
		CLI:  CLI{Flag: "vaults", Usage: "the only vaults whose secrets it may use", Row: "Vaults", Unset: "no limit"},
	},
	{
		Name: "shroud_enabled", Label: "setting “Allow Shroud”", Widens: whenOn, BoundsWrites: true,
		Kind: Switch{Of: func(a *models.Agent) *bool { return &a.ShroudEnabled }, Default: true},
		Form: Form{Card: GeneralCard, Title: "Allow Shroud", Hint: "It may call the LLM through the proxy."},
		CLI:  CLI{Flag: "shroud", Usage: "let it use the proxy", Row: "Shroud"},
	},
	{
		Name: "require_lease", Label: "setting “Require a lease”", Widens: whenOff,
		Kind: Switch{Of: func(a *models.Agent) *bool { return &a.RequireLease }},
		Form: Form{Card: GeneralCard, Title: "Require a lease", Hint: "No fallback key, so revoking stops its calls."},
		CLI:  CLI{Flag: "require-lease", Usage: "let the proxy use no fallback key", Row: "Require lease"},
	},
	{
		Name: "auto_lease", Label: "auto-lease setting", Widens: whenOn, BoundsWrites: true,
		Kind: Switch{Of: func(a *models.Agent) *bool { return &a.AutoLease }},
		Form: Form{Card: GeneralCard, Title: "Auto-lease", Hint: "Shroud leases on first use, if a policy allows."},
		CLI:  CLI{Flag: "auto-lease", Usage: "let the proxy lease on first use", Row: "Auto lease"},
	},
	{
		// Only 1Claw's clients read it.
		Name: "intents_api_enabled", Label: "Intents API setting", Widens: never,
		Kind: Switch{Of: func(a *models.Agent) *bool { return &a.IntentsAPIEnabled }},
	},
	{
		Name: "bankr_api_access", Label: "API access", Widens: whenHigher,
		Kind: Access{Of: func(a *models.Agent) *models.APIAccess { return &a.BankrAPIAccess }},
		Form: Form{Card: APIsCard, Title: "Access to Bankr's Agent and Wallet APIs"},
		CLI: CLI{
			Flag: "bankr-api-access", Row: "Bankr API access", Unset: "none",
			Usage: "its use of Bankr's Agent and Wallet APIs: none, read, approve (a person approves each write) or full",
		},
	},
	{
		Name: "allowed_recipients", Label: "list of allowed recipients", Widens: whenMoreAllowed,
		Kind: Recipients{Of: func(a *models.Agent) *models.Recipients { return &a.AllowedRecipients }},
		Form: Form{
			Card: APIsCard, Title: "Allowed recipients", Placeholder: "Any address",
			Hint: "EVM or Solana addresses, one a line or with commas. With any list, Shroud refuses to pay anyone else, and Bankr refuses raw transactions and typed-data signatures.",
		},
		CLI: CLI{
			Flag: "allowed-recipients", Row: "Allowed recipients", Unset: "any",
			Usage: "the only EVM and Solana addresses that it may pay, repeated or with commas; any for no limit",
		},
	},
	{
		Name: "approval_wait_seconds", Label: "wait for a decision", Widens: never,
		Kind: Seconds{Of: func(a *models.Agent) *int { return &a.ApprovalWaitSeconds }, Max: int(models.MaxApprovalWait.Seconds())},
		Form: Form{
			Card: APIsCard, Title: "Wait for a decision", Placeholder: "No wait; 120s is suggested", Wide: true,
			Hint: "At Approve, Shroud keeps a payment open this long while you decide, so that an unmodified script works. At most 10m.",
		},
		CLI: CLI{Flag: "approval-wait", Usage: "how long Shroud keeps a write open while a person decides, such as 120s; 0 for no wait", Row: "Approval wait (s)"},
	},
	{
		Name: "daily_budget_usd", InShroudConfig: true, Label: "daily budget", Widens: WhenRaised,
		Kind: Budget{Of: func(a *models.Agent) *models.Money { return &a.DailyBudget }},
		Form: Form{Card: LimitsCard, Title: "Daily budget ($)", Placeholder: "No limit"},
		CLI:  CLI{Flag: "daily-budget", Usage: "what it may spend each day in UTC, or none", Row: "Daily budget", Unset: "no limit"},
	},
	{
		Name: "monthly_budget_usd", InShroudConfig: true, Label: "monthly budget", Widens: WhenRaised,
		Kind: Budget{Of: func(a *models.Agent) *models.Money { return &a.MonthlyBudget }},
		Form: Form{Card: LimitsCard, Title: "Monthly budget ($)", Placeholder: "No limit"},
		CLI:  CLI{Flag: "monthly-budget", Usage: "what it may spend each month in UTC, or none", Row: "Monthly budget", Unset: "no limit"},
	},
	{
		Name: "max_requests_per_minute", InShroudConfig: true, Label: "limit on calls a minute", Widens: WhenRaised, BoundsWrites: true,
		Kind: Count{Of: func(a *models.Agent) *int64 { return &a.MaxRequestsPerMinute }, Max: math.MaxInt32},
		Form: Form{Card: LimitsCard, Title: "Calls a minute", Placeholder: "No limit"},
		CLI:  CLI{Flag: "max-requests-per-minute", Usage: "calls to a model or to the Agent and Wallet APIs; 0 for no limit", Row: "Requests a minute"},
	},
	{
		Name: "max_requests_per_day", InShroudConfig: true, Label: "limit on calls a day", Widens: WhenRaised, BoundsWrites: true,
		Kind: Count{Of: func(a *models.Agent) *int64 { return &a.MaxRequestsPerDay }, Max: math.MaxInt32},
		Form: Form{Card: LimitsCard, Title: "Calls a day", Placeholder: "No limit"},
		CLI:  CLI{Flag: "max-requests-per-day", Usage: "calls to a model or to the Agent and Wallet APIs; 0 for no limit", Row: "Requests a day"},
	},
	{
		Name: "daily_token_budget", Label: "daily token budget", Widens: WhenRaised,
		Kind: Count{Of: func(a *models.Agent) *int64 { return &a.DailyTokenBudget }, Max: math.MaxInt64},
		Form: Form{Card: LimitsCard, Title: "Daily token budget", Placeholder: "No limit"},
		CLI:  CLI{Flag: "daily-token-budget", Usage: "tokens for each day in UTC; 0 for no limit", Row: "Daily token budget", Unset: "no limit"},
	},
	{
		Name: "max_tokens_per_request", InShroudConfig: true, Label: "limit on tokens in a call", Widens: WhenRaised,
		Kind: Count{Of: func(a *models.Agent) *int64 { return &a.MaxTokensPerRequest }, Max: math.MaxInt32},
		Form: Form{Card: LimitsCard, Title: "Tokens in a call", Hint: "Its input, estimated.", Placeholder: "No limit"},
		CLI:  CLI{Flag: "max-tokens-per-request", Usage: "the input of one call, estimated; 0 for no limit", Row: "Tokens a request"},
	},
	{
		Name: "allowed_models", InShroudConfig: true, Label: "list of allowed models", Widens: whenMoreAllowed,
		Kind: modelList(func(a *models.Agent) *models.List[string] { return &a.AllowedModels }),
		Form: Form{Card: LimitsCard, Title: "Allowed models", Hint: "One a line, such as claude-*.", Placeholder: "All"},
		CLI:  CLI{Flag: "allowed-models", Usage: "the only models that it may call, as names or * patterns; empty for all", Row: "Allowed models"},
	},
	{
		Name: "denied_models", InShroudConfig: true, Label: "list of denied models", Widens: whenFewerDenied,
		Kind: modelList(func(a *models.Agent) *models.List[string] { return &a.DeniedModels }),
		Form: Form{Card: LimitsCard, Title: "Denied models", Hint: "These win over the allowed.", Placeholder: "None"},
		CLI:  CLI{Flag: "denied-models", Usage: "models that it may not call, as names or * patterns", Row: "Denied models"},
	},
}

func modelList(of func(*models.Agent) *models.List[string]) List {
	return List{Of: of, Max: 100, Clean: cleanModelPattern, OneWordEach: true}
}

// Two names in one entry, or one in quotes, would match nothing, which in a denial is a silent hole.
func cleanModelPattern(field, pattern string) (string, error) {
	pattern, err := input.NameInList(field, pattern)
	if strings.EqualFold(pattern, "any") || strings.EqualFold(pattern, "all") {
		return "", fault.New(fault.Invalid, "in %s, %q would be taken for a model's name; leave the list empty for no limit, or write * for every model", fault.Field(field), pattern)
	}
	if err == nil && !rules.IsModelPattern(pattern) {
		return "", fault.New(fault.Invalid, "each entry of %s must be one model's id or a pattern, such as claude-opus-4.6 or claude-*, in ASCII with no space, comma, semicolon, quote or final full stop", fault.Field(field))
	}
	return pattern, err
}
