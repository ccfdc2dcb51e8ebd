package models

import "time"

// Budgets is what an agent or an organisation may spend. Zero is no limit.
type Budgets struct {
	DailyBudget, MonthlyBudget Money
}

// ShroudConfig is an agent's limits at the proxy. Zero or empty is no limit.
type ShroudConfig struct {
	Budgets
	AllowedModels, DeniedModels             List[string]
	MaxRequestsPerMinute, MaxRequestsPerDay int64
	MaxTokensPerRequest                     int64
}

// OrgBudget is an organisation's Budgets. One without a row has none.
type OrgBudget struct {
	OrgID string `gorm:"primaryKey"`
	Budgets
}

// CounterKey names whose spend a counter holds, and when.
type CounterKey struct {
	// ScopeID is an organisation's, an agent's or a lease's.
	ScopeID string `gorm:"primaryKey"`
	// Period is a date, a month, "life" or "minute".
	Period string `gorm:"primaryKey"`
	// Model is set only on the rows that break an organisation's month down.
	Model string `gorm:"primaryKey"`
}

// SpendCounter is what budgets are judged by.
type SpendCounter struct {
	CounterKey
	OrgID              string
	Spent, Held        Money
	Requests, Unpriced int64
	EndsAt             time.Time
	// Alerted is the highest percentage that the webhook has been told of.
	Alerted int
}

// Hold is the worst case of a call that is under way. Its JSON is part of a
// sealed ticket, which servers of other releases read.
type Hold struct {
	// OwnerID is one run of a server, or one call on a Shroud node.
	OwnerID string `gorm:"primaryKey;column:node_id" json:"NodeID"`
	Serial  int64  `gorm:"primaryKey" json:"Serial"`
	// Heartbeat rises while the owner lives.
	Heartbeat int64  `gorm:"column:beat" json:"Beat"`
	OrgID     string `json:"OrgID"`
	AgentID   string `json:"AgentID"`
	LeaseID   string `json:"LeaseID"`
	// OnLease is set if the lease has a budget, and so a counter.
	OnLease   bool      `json:"OnLease"`
	KeySource KeySource `json:"KeySource"`
	Model     string    `json:"Model"`
	Amount    Money     `json:"Amount"`
	// Tokens is the estimate that is charged if the owner dies.
	Tokens    int64     `json:"Tokens"`
	StartedAt time.Time `json:"StartedAt"`
}

// EmptyWallet is a wallet for which Bankr has answered 402.
type EmptyWallet struct {
	OrgID string `gorm:"primaryKey"`
	// WalletID is empty for a vault's static key, whose wallet is not known.
	WalletID string `gorm:"primaryKey"`
	// RefusedAt is nil once a later call has gone through.
	RefusedAt   *time.Time
	AnnouncedAt time.Time
}
