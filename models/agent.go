package models

import "time"

// Agent is a program that borrows keys. A zero limit means no limit.
type Agent struct {
	ID    string
	OrgID string
	Name  string
	// FoldedName is Name in lower case: SQLite's lower() knows only ASCII.
	FoldedName  string
	Description string
	KeyHash     string
	// KeyGivenTo is an email. Both are empty for a key from a release that did not record them.
	KeyGivenTo string
	KeyGivenAt *time.Time
	// Trusted is set for good once it MovesFunds, so that lowering its access for a while gets round no guard.
	Trusted bool
	// Generation is copied into tokens; raising it ends them all.
	Generation         int
	IsActive           bool
	Scopes             List[string]
	VaultIDs           List[string] `gorm:"column:vault_ids"`
	TokenTTLSeconds    int
	ShroudEnabled      bool
	IntentsAPIEnabled  bool
	BankrWalletID      string
	MaxLeaseTTLSeconds int
	RequireLease       bool
	AutoLease          bool
	// AutoLeaseStoppedAt is when revoking everything turned AutoLease off, until someone decides about that.
	AutoLeaseStoppedAt *time.Time
	DailyTokenBudget   int64
	BankrAPIAccess     APIAccess
	AllowedRecipients  Recipients
	// ApprovalWaitSeconds is how long Shroud keeps a write open while a person decides.
	ApprovalWaitSeconds int
	ShroudConfig
	ExpiresAt    *time.Time
	LastActiveAt *time.Time
	Idempotency
	CreatedBy string
	CreatedAt time.Time
}

// RecipientGap warns where the agent's allowed recipients bind less than they seem to. It is otherwise empty.
func (a *Agent) RecipientGap() string {
	lists := a.AllowedRecipients
	listed, open := "EVM", "Solana"
	if len(lists.EVM) == 0 {
		listed, open = "Solana", "EVM chains"
	}
	if a.BankrAPIAccess != AccessFull || (len(lists.EVM) == 0) == (len(lists.Solana) == 0) {
		return ""
	}
	return "Only " + listed + " recipients are listed, so a prompt to Bankr's agent may still pay anyone on " + open + ". List an address of that kind too."
}

// MovesFunds reports whether its writes can leave at all: unasked, by a rule, or once approved.
func (a *Agent) MovesFunds() bool { return a.BankrAPIAccess.AtLeast(AccessApprove) }

// Usable reports whether the agent may act at all.
func (a *Agent) Usable(now time.Time) bool {
	return a.IsActive && !Passed(a.ExpiresAt, now)
}

// DeletedAgent is what is kept of an agent, so that its history has an owner.
// One that an earlier release deleted may have neither a name nor a time.
type DeletedAgent struct {
	ID, OrgID, Name string
	// TrustedName is its FoldedName, if it was Trusted.
	TrustedName string
	DeletedAt   *time.Time
}
