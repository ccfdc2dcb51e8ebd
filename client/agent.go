package client

import (
	"context"
	"encoding/json"
	"net/http"
	"strconv"
	"time"
)

// Self is the id by which an agent names itself.
const Self = "me"

// Agent is a program that borrows keys. A nil limit means no limit.
type Agent struct {
	ID                 string       `json:"id"`
	OrgID              string       `json:"org_id"`
	Name               string       `json:"name"`
	Description        string       `json:"description"`
	IsActive           bool         `json:"is_active"`
	Scopes             []string     `json:"scopes"`
	VaultIDs           []string     `json:"vault_ids"`
	TokenTTLSeconds    int          `json:"token_ttl_seconds"`
	ExpiresAt          *time.Time   `json:"expires_at"`
	ShroudEnabled      bool         `json:"shroud_enabled"`
	AuthMethod         string       `json:"auth_method"`
	IntentsAPIEnabled  bool         `json:"intents_api_enabled"`
	BankrWalletID      *string      `json:"bankr_wallet_id"`
	MaxLeaseTTLSeconds *int         `json:"max_lease_ttl_seconds"`
	RequireLease       bool         `json:"require_lease"`
	AutoLease          bool         `json:"auto_lease"`
	DailyTokenBudget   *int64       `json:"daily_token_budget"`
	ShroudConfig       ShroudConfig `json:"shroud_config"`
	CreatedBy          string       `json:"created_by"`
	CreatedAt          time.Time    `json:"created_at"`
	// KeyGivenTo is the email of whoever made or last rotated its key. Only people are told, and only of a key that a release with this field has made.
	KeyGivenTo        string     `json:"key_given_to,omitempty"`
	KeyGivenAt        *time.Time `json:"key_given_at,omitempty"`
	LastActiveAt      *time.Time `json:"last_active_at"`
	BankrAPIAccess    string     `json:"bankr_api_access"`
	AllowedRecipients Recipients `json:"allowed_recipients"`
	// ApprovalWaitSeconds is how long Shroud keeps a write open while a person decides.
	ApprovalWaitSeconds int `json:"approval_wait_seconds"`
	// AutoLeaseStoppedAt is set while RestoreAutoLease would turn its AutoLease back on.
	AutoLeaseStoppedAt *time.Time `json:"auto_lease_stopped_at,omitempty"`
	// Warnings names the settings that guard less than they seem to.
	Warnings []string `json:"warnings,omitempty"`
}

// How far an agent may use Bankr's Agent and Wallet APIs through Shroud.
const (
	AccessNone = "none"
	AccessRead = "read"
	// AccessApprove adds each write that a person has approved.
	AccessApprove = "approve"
	// AccessFull trusts the agent with the wallet.
	AccessFull = "full"
)

// Recipients is the addresses that an agent's writable keys may pay. With none they may pay any.
type Recipients struct {
	EVM    []string `json:"evm"`
	Solana []string `json:"solana"`
}

// AgentFields sets an agent's fields. A nil one stays as it is, and a pointer
// to the zero value clears it.
type AgentFields struct {
	Name               *string   `json:"name,omitempty"`
	Description        *string   `json:"description,omitempty"`
	IsActive           *bool     `json:"is_active,omitempty"`
	Scopes             []string  `json:"scopes,omitzero"`
	VaultIDs           []string  `json:"vault_ids,omitzero"`
	TokenTTLSeconds    *int      `json:"token_ttl_seconds,omitempty"`
	ExpiresAt          *Deadline `json:"expires_at,omitempty"`
	ShroudEnabled      *bool     `json:"shroud_enabled,omitempty"`
	BankrWalletID      *string   `json:"bankr_wallet_id,omitempty"`
	MaxLeaseTTLSeconds *int      `json:"max_lease_ttl_seconds,omitempty"`
	RequireLease       *bool     `json:"require_lease,omitempty"`
	AutoLease          *bool     `json:"auto_lease,omitempty"`
	DailyTokenBudget   *int64    `json:"daily_token_budget,omitempty"`
	// ShroudConfig replaces all of those limits.
	ShroudConfig *ShroudConfig `json:"shroud_config,omitempty"`
	// ShroudConfigPatch changes only some, and cannot be sent with ShroudConfig. A
	// server from before this field ignores it, so check the agent that comes back.
	ShroudConfigPatch *ShroudConfigPatch `json:"shroud_config_patch,omitempty"`
	// Lowering BankrAPIAccess or changing AllowedRecipients ends the leases that no longer fit.
	BankrAPIAccess      *string     `json:"bankr_api_access,omitempty"`
	AllowedRecipients   *Recipients `json:"allowed_recipients,omitempty"`
	ApprovalWaitSeconds *int        `json:"approval_wait_seconds,omitempty"`
	IntentsAPIEnabled   *bool       `json:"intents_api_enabled,omitempty"`
	// AllowLeasing is only for a new agent, which then gets the LeasingPolicy, with no end.
	AllowLeasing *bool `json:"allow_leasing,omitempty"`
	// IdempotencyKey makes a repeat of CreateAgent return the same agent, without its key.
	IdempotencyKey string `json:"-"`
}

// ShroudConfig is an agent's limits at Shroud. Zero or empty is no limit.
type ShroudConfig struct {
	DailyBudgetUSD   float64 `json:"daily_budget_usd"`
	MonthlyBudgetUSD float64 `json:"monthly_budget_usd"`
	// These take * patterns.
	AllowedModels        []string `json:"allowed_models"`
	DeniedModels         []string `json:"denied_models"`
	MaxRequestsPerMinute int64    `json:"max_requests_per_minute"`
	MaxRequestsPerDay    int64    `json:"max_requests_per_day"`
	// MaxTokensPerRequest is for the input, estimated from its size.
	MaxTokensPerRequest int64 `json:"max_tokens_per_request"`
}

// ShroudConfigPatch changes some of an agent's limits. A nil one stays as it is,
// and zero or an empty list removes it.
type ShroudConfigPatch struct {
	DailyBudgetUSD       *float64 `json:"daily_budget_usd,omitempty"`
	MonthlyBudgetUSD     *float64 `json:"monthly_budget_usd,omitempty"`
	AllowedModels        []string `json:"allowed_models,omitzero"`
	DeniedModels         []string `json:"denied_models,omitzero"`
	MaxRequestsPerMinute *int64   `json:"max_requests_per_minute,omitempty"`
	MaxRequestsPerDay    *int64   `json:"max_requests_per_day,omitempty"`
	MaxTokensPerRequest  *int64   `json:"max_tokens_per_request,omitempty"`
}

// Deadline is a time whose zero value means never.
type Deadline time.Time

// MarshalJSON sends never as null.
func (d Deadline) MarshalJSON() ([]byte, error) {
	if time.Time(d).IsZero() {
		return []byte("null"), nil
	}
	return json.Marshal(time.Time(d))
}

// UnmarshalJSON reads what MarshalJSON writes.
func (d *Deadline) UnmarshalJSON(text []byte) error { return (*time.Time)(d).UnmarshalJSON(text) }

// CreatedAgent holds the agent's key, which the server shows this once.
type CreatedAgent struct {
	Agent Agent `json:"agent"`
	// APIKey is empty in the answer to a repeat.
	APIKey string `json:"api_key,omitempty"`
}

// RotatedKey is an agent's new key.
type RotatedKey struct {
	APIKey string `json:"api_key"`
}

// AgentList is a page of agents, by name.
type AgentList struct {
	Agents  []Agent `json:"agents"`
	HasMore bool    `json:"has_more"`
}

// UsageCounts is the sum of some calls through Shroud.
type UsageCounts struct {
	Requests    int64 `json:"requests"`
	Errors      int64 `json:"errors"`
	InputTokens int64 `json:"input_tokens"`
	// These two are parts of InputTokens.
	CacheReadTokens  int64 `json:"cache_read_tokens"`
	CacheWriteTokens int64 `json:"cache_write_tokens"`
	OutputTokens     int64 `json:"output_tokens"`
	// EstimatedTokens is charged for calls that ended with no usage report.
	EstimatedTokens int64   `json:"estimated_tokens"`
	TotalTokens     int64   `json:"total_tokens"`
	MeanLatencyMS   int64   `json:"mean_latency_ms"`
	CostUSD         float64 `json:"cost_usd"`
	// UnpricedRequests counts the calls whose cost is unknown, and so missing from CostUSD.
	UnpricedRequests int64 `json:"unpriced_requests"`
}

// UsageDay is one day's use, in UTC.
type UsageDay struct {
	Date string `json:"date"`
	UsageCounts
}

// UsageGroup is the use of one model with one key.
type UsageGroup struct {
	LeaseID   string `json:"lease_id,omitempty"`
	Model     string `json:"model"`
	KeySource string `json:"key_source"`
	UsageCounts
}

// Usage is an agent's use of Shroud.
type Usage struct {
	AgentID          string       `json:"agent_id"`
	Total            UsageCounts  `json:"total"`
	TokensToday      int64        `json:"tokens_today"`
	CostTodayUSD     float64      `json:"cost_today_usd"`
	DailyTokenBudget *int64       `json:"daily_token_budget"`
	Days             []UsageDay   `json:"days"`
	Groups           []UsageGroup `json:"groups"`
}

// CreateAgent makes an agent with no access. Name is required.
func (c *Client) CreateAgent(ctx context.Context, fields AgentFields) (*CreatedAgent, error) {
	r := request{method: http.MethodPost, path: "/v1/agents", body: fields}
	return send[CreatedAgent](ctx, c, r.once(fields.IdempotencyKey))
}

// ListAgents returns all agents, or those with that name in any letter case.
func (c *Client) ListAgents(ctx context.Context, name string, page Page) (*AgentList, error) {
	return call[AgentList](ctx, c, http.MethodGet, "/v1/agents"+page.query("name", name), nil)
}

// GetAgent returns one agent.
func (c *Client) GetAgent(ctx context.Context, agentID string) (*Agent, error) {
	return call[Agent](ctx, c, http.MethodGet, route("/v1/agents/%s", agentID), nil)
}

// UpdateAgent changes an agent. Deactivating it revokes its leases.
func (c *Client) UpdateAgent(ctx context.Context, agentID string, fields AgentFields) (*Agent, error) {
	return call[Agent](ctx, c, http.MethodPatch, route("/v1/agents/%s", agentID), fields)
}

// DeleteAgent removes an agent and revokes its leases.
func (c *Client) DeleteAgent(ctx context.Context, agentID string) error {
	return c.delete(ctx, route("/v1/agents/%s", agentID))
}

// RotateAgentKey ends an agent's key and tokens, and returns its new key.
func (c *Client) RotateAgentKey(ctx context.Context, agentID string) (*RotatedKey, error) {
	return call[RotatedKey](ctx, c, http.MethodPost, route("/v1/agents/%s/rotate-key", agentID), nil)
}

// AgentUsage covers that many days, today included.
func (c *Client) AgentUsage(ctx context.Context, agentID string, days int) (*Usage, error) {
	return call[Usage](ctx, c, http.MethodGet, route("/v1/agents/%s/usage?days=%s", agentID, strconv.Itoa(days)), nil)
}
