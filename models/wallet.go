package models

import "time"

// Wallet is a Bankr wallet whose key list is compared with the leases.
type Wallet struct {
	OrgID    string `gorm:"primaryKey"`
	WalletID string `gorm:"primaryKey"`
	DueAt    time.Time
	// DoubtUntil is set while a key whose answer was lost may still appear.
	DoubtUntil *time.Time
	// DoubtedBy is the agent whose answer that was.
	DoubtedBy string
	// These are set while its key list cannot be read. From AlarmAt, health says so.
	LastError    string
	FailingSince *time.Time
	AlarmAt      *time.Time
}

// StrayStatus is what is known about a key that no open lease accounts for.
type StrayStatus string

const (
	// StrayWatched may yet turn out to belong to a lease being issued.
	StrayWatched   StrayStatus = "watched"
	StraySuspect   StrayStatus = "suspect"
	StrayRevoking  StrayStatus = "revoking"
	StrayRevoked   StrayStatus = "revoked"
	StrayDismissed StrayStatus = "dismissed"
)

// StrayKey is a live key at Bankr that no open lease accounts for.
type StrayKey struct {
	ID         string
	OrgID      string
	WalletID   string
	BankrKeyID string
	Status     StrayStatus
	LastError  string
	Announced  bool
	Attempts   int
	// NextTryAt is nil until a revocation has been tried.
	NextTryAt *time.Time
	CreatedAt time.Time
}
