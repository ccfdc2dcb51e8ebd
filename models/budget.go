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
	// Period is a date, a month, "life", "minute" or "bill".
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
	// TopUp is added to the budget, for this period alone.
	TopUp Money
	// Alerted is the highest percentage of the budget AlertedFor that has been announced.
	Alerted    int
	AlertedFor Money
	// These two are on a lease's "bill". Billed is Bankr's highest figure for its
	// key, and Adjustment is what has been charged beyond Spent to meet that.
	Billed, Adjustment Money
}

// AdjustmentModel stands where a model would for what Bankr billed beyond our
// own sum. No model's name has a space.
const AdjustmentModel = "(Bankr's bill)"

// BillReading is how the readings of Bankr's figure for one lease stand.
type BillReading struct {
	LeaseID string `gorm:"primaryKey"`
	TriedAt time.Time
	// ReadAt is nil until a try has succeeded.
	ReadAt *time.Time
	// UsedAt is the last try that found new calls.
	UsedAt time.Time
	// Calls and Settled are the lease's at the last reading, and Surplus is how
	// much further than Settled Bankr's figure had then risen.
	Calls            int64
	Settled, Surplus Money
	// Failures counts the tries since the last reading.
	Failures  int
	LastError string
}

// Hold is the worst case of a call that is under way. Its JSON is part of a
// sealed ticket, which servers of other releases read.
type Hold struct {
	// OwnerID is one run of a server, or one call on a Shroud node.
	OwnerID string `gorm:"primaryKey;column:node_id" json:"NodeID"`
	Serial  int64  `gorm:"primaryKey" json:"Serial"`
	// Heartbeat rises while the owner lives, and SeenAt is when it last did.
	Heartbeat int64     `gorm:"column:beat" json:"Beat"`
	SeenAt    time.Time `json:"-"`
	OrgID     string    `json:"OrgID"`
	AgentID   string    `json:"AgentID"`
	LeaseID   string    `json:"LeaseID"`
	// OnLease is set if the lease has a budget, and so a counter.
	OnLease   bool      `json:"OnLease"`
	KeySource KeySource `json:"KeySource"`
	Model     string    `json:"Model"`
	Amount    Money     `json:"Amount"`
	StartedAt time.Time `json:"StartedAt"`
	RunningCost
}

// RunningCost is what a call is taken to cost if nobody sees how it ends.
type RunningCost struct {
	// Tokens is its input, and AtOnce the price of that.
	Tokens     int64 `json:"Tokens"`
	AtOnce     Money `json:"-"`
	EachSecond Money `json:"-"`
}

// HoldEstimate is what was charged for a Hold whose owner fell silent. A
// settlement that arrives after all takes its place.
type HoldEstimate struct {
	OwnerID          string `gorm:"primaryKey;column:node_id"`
	Serial           int64  `gorm:"primaryKey"`
	Cost             Money
	Tokens, Unpriced int64
	// EventID is its entry in the call log.
	EventID   string
	CreatedAt time.Time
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
