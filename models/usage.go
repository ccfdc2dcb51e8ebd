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

// UsageCounts is the sum of some proxied calls.
type UsageCounts struct {
	Requests     int64
	Errors       int64
	InputTokens  int64
	OutputTokens int64
	// EstimatedTokens is charged for calls that ended with no usage report.
	EstimatedTokens int64
	LatencyMS       int64 `gorm:"column:latency_ms"`
}

// Tokens is what counts against a budget.
func (c UsageCounts) Tokens() int64 { return c.InputTokens + c.OutputTokens + c.EstimatedTokens }

// Add folds other into c.
func (c *UsageCounts) Add(other UsageCounts) {
	c.Requests += other.Requests
	c.Errors += other.Errors
	c.InputTokens += other.InputTokens
	c.OutputTokens += other.OutputTokens
	c.EstimatedTokens += other.EstimatedTokens
	c.LatencyMS += other.LatencyMS
}

// UsageHour is one hour of calls that share a UsageKey.
type UsageHour struct {
	UsageKey
	UsageCounts
}
