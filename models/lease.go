package models

import (
	"cmp"
	"time"
)

// MaxLeaseLife bounds a lease, renewals included.
const MaxLeaseLife = 24 * time.Hour

// LeaseStatus is a step in a lease's life; docs/internals/promises.md has the diagram.
type LeaseStatus string

const (
	LeasePending  LeaseStatus = "pending"
	LeaseActive   LeaseStatus = "active"
	LeaseRevoking LeaseStatus = "revoking"
	LeaseRevoked  LeaseStatus = "revoked"
	LeaseFailed   LeaseStatus = "failed"
)

// EndReason says why a lease ended.
type EndReason string

const (
	EndRevoked           EndReason = "revoked"
	EndRevokedAll        EndReason = "revoke_all"
	EndExpired           EndReason = "expired"
	EndAgentDeactivated  EndReason = "agent_deactivated"
	EndAgentDeleted      EndReason = "agent_deleted"
	EndAgentExpired      EndReason = "agent_expired"
	EndPolicyRemoved     EndReason = "policy_removed"
	EndPolicyExpired     EndReason = "policy_expired"
	EndMemberLeft        EndReason = "member_left"
	EndKilledAtBankr     EndReason = "killed_at_bankr"
	EndRefused           EndReason = "refused_by_bankr"
	EndNoAnswer          EndReason = "no_answer"
	EndPaused            EndReason = "paused"
	EndRestoredCopy      EndReason = "restored_copy"
	EndAccessLowered     EndReason = "access_lowered"
	EndAccessRaised      EndReason = "access_raised"
	EndWalletChanged     EndReason = "wallet_changed"
	EndRecipientsChanged EndReason = "recipients_changed"
	EndWalletTakenBack   EndReason = "wallet_taken_back"
	EndFundsProtected    EndReason = "funds_protected"
	EndMemberDemoted     EndReason = "member_demoted"
	// EndBudgetSpent is for a key that was shown to a person, and so cannot be stopped at Shroud.
	EndBudgetSpent EndReason = "budget_spent"
	// EndMadeRoom is for an idle Automatic lease whose place in a full wallet was needed.
	EndMadeRoom EndReason = "made_room"
	// EndUsed is for a key with a LeasePurpose, once that is served.
	EndUsed EndReason = "used"
)

// LeasePurpose is the one thing that a key is made for. Such a key rests on no policy, and serves nothing else.
type LeasePurpose string

const (
	ForApproval     LeasePurpose = "approval"
	ForSpendingRule LeasePurpose = "spending_rule"
	// ForBalances is a read-only key, with which Keyvend itself looks at a wallet.
	ForBalances LeasePurpose = "balances"
)

// KeyPermissions is what a leased key may do at Bankr.
type KeyPermissions struct {
	LLMGatewayEnabled bool `json:"llm_gateway_enabled"`
	AgentAPIEnabled   bool `json:"agent_api_enabled"`
	ReadOnly          bool `json:"read_only"`
	WalletAPIEnabled  bool `json:"wallet_api_enabled"`
}

// WritesToWallet reports whether the key can transfer, swap, sign and submit.
func (p KeyPermissions) WritesToWallet() bool { return p.WalletAPIEnabled && !p.ReadOnly }

// Lease is the loan of one Bankr key.
type Lease struct {
	ID           string
	OrgID        string
	AgentID      string
	AgentName    string
	Status       LeaseStatus
	WalletID     string
	PartnerKeyID string
	// LenderID is set if its wallet was lent, by that organisation.
	LenderID string
	// BankrKeyID is empty until Bankr's answer has arrived.
	BankrKeyID string
	SealedKey  []byte
	KeyPermissions
	// Purpose is empty for an ordinary lease. ApprovalID goes with ForApproval.
	Purpose    LeasePurpose
	ApprovalID string
	// Budget is for its whole life; zero is no limit.
	Budget Money
	// Automatic is set if Shroud took it, and nobody has asked for it since by renewing it or getting its proxy token.
	Automatic bool
	// BusyUntil is how long Shroud has claimed an Automatic lease for its calls.
	BusyUntil *time.Time
	// KeyShown is set if a person was given the key.
	KeyShown    bool
	TakenByType ActorType
	TakenByID   string
	Idempotency
	ExpiresAt time.Time
	// ExpiryReason is what set ExpiresAt, and so becomes EndReason then.
	ExpiryReason EndReason
	// DueAt is when the lease next needs attention: the deadline of its call
	// while pending, its expiry while active, the next try while revoking.
	// It is nil once the lease is closed.
	DueAt       *time.Time
	Attempts    int
	LastError   string
	EndReason   EndReason
	EndedByType ActorType
	EndedByID   string
	EndedByName string
	// Announced is set once a notice has said that it is overdue.
	Announced   bool
	CreatedAt   time.Time
	ActivatedAt *time.Time
	EndedAt     *time.Time
	ClosedAt    *time.Time
}

// PartnerOrg is the organisation whose partner key made the key. It alone reconciles the wallet for this lease.
func (l *Lease) PartnerOrg() string { return cmp.Or(l.LenderID, l.OrgID) }

// Live reports whether the key may be used now.
func (l *Lease) Live(now time.Time) bool {
	return l.Status == LeaseActive && l.ExpiresAt.After(now)
}

// Held reports whether the lease is being issued or is active.
func (l *Lease) Held() bool {
	return l.Status == LeasePending || l.Status == LeaseActive
}
