package models

import "time"

// KeySource says where the key of a proxied call came from.
type KeySource string

const (
	SourceLease  KeySource = "lease"
	SourceVault  KeySource = "vault"
	SourceHeader KeySource = "header"
)

// UsageKey is what proxied calls are grouped by.
type UsageKey struct {
	AgentID   string    `gorm:"primaryKey"`
	Hour      time.Time `gorm:"primaryKey"`
	LeaseID   string    `gorm:"primaryKey"`
	Model     string    `gorm:"primaryKey"`
	KeySource KeySource `gorm:"primaryKey"`
}

// Tokens counts a call's tokens by what they cost. No token is in two fields.
type Tokens struct {
	// Input is the part of the prompt that no cache was involved in.
	Input, CacheRead, CacheWrite, Output int64 `json:",omitzero"`
}

// AllInput is the whole prompt.
func (t Tokens) AllInput() int64 { return t.Input + t.CacheRead + t.CacheWrite }

// Total is the prompt and the answer.
func (t Tokens) Total() int64 { return t.AllInput() + t.Output }

// Add folds other into t.
func (t *Tokens) Add(other Tokens) {
	*t = Tokens{t.Input + other.Input, t.CacheRead + other.CacheRead, t.CacheWrite + other.CacheWrite, t.Output + other.Output}
}

// ModelTokens is what another model used for a call, in a tool that ran at the provider.
type ModelTokens struct {
	// Model is empty if the answer did not name it.
	Model string
	Tokens
}

// UsageCounts is the sum of some proxied calls.
type UsageCounts struct {
	Requests    int64
	Errors      int64
	InputTokens int64
	// These two are parts of InputTokens.
	CacheReadTokens, CacheWriteTokens int64
	OutputTokens                      int64
	// EstimatedTokens is charged for calls that ended with no usage report.
	EstimatedTokens int64
	LatencyMS       int64 `gorm:"column:latency_ms"`
	Cost            Money
	// Unpriced counts the calls whose cost is unknown, and so missing from Cost.
	Unpriced int64
}

// Tokens is what counts against a budget.
func (c UsageCounts) Tokens() int64 { return c.InputTokens + c.OutputTokens + c.EstimatedTokens }

// Add folds other into c.
func (c *UsageCounts) Add(other UsageCounts) {
	c.Requests += other.Requests
	c.Errors += other.Errors
	c.InputTokens += other.InputTokens
	c.CacheReadTokens += other.CacheReadTokens
	c.CacheWriteTokens += other.CacheWriteTokens
	c.OutputTokens += other.OutputTokens
	c.EstimatedTokens += other.EstimatedTokens
	c.LatencyMS += other.LatencyMS
	c.Cost = c.Cost.Plus(other.Cost)
	c.Unpriced += other.Unpriced
}

// UsageHour is one hour of calls that share a UsageKey.
type UsageHour struct {
	UsageKey
	UsageCounts
}

// These are assumed wherever tokens have not been counted. An image is scaled
// down to about so many, whatever its size in bytes.
const (
	BytesPerToken  = 4
	TokensPerImage = 1600
)

// EstimateTokens rounds up.
func EstimateTokens(bytes int64) int64 { return (bytes + BytesPerToken - 1) / BytesPerToken }
