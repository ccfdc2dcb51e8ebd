package models

import "time"

// PartnerAllowance is the single row of what Bankr's 429s have taught.
type PartnerAllowance struct {
	ID int
	// Learned is in calls a minute, and zero until LearnedAt is set.
	Learned   int
	LearnedAt *time.Time
}

func (PartnerAllowance) TableName() string { return "partner_allowance" }

// PartnerCall is some calls to the partner API that were made together.
type PartnerCall struct {
	ID      string
	SentAt  time.Time
	Kind    string
	OrgID   string
	AgentID string
	Calls   int
	// Refused is how many of Calls got 429.
	Refused int
}

// PartnerWait is a Retry-After for one kind of call to one wallet.
type PartnerWait struct {
	Operation string `gorm:"primaryKey"`
	OrgID     string `gorm:"primaryKey"`
	WalletID  string `gorm:"primaryKey"`
	BeganAt   time.Time
	EndsAt    time.Time
	Cause     string
}
