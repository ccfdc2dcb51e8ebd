package models

import (
	"strconv"
	"strings"
	"time"
)

// Organization is a tenant. Nothing is shared between two of them, other than through a LentWallet.
type Organization struct {
	ID string
	// Name is empty unless the operator has made it. FoldedName is that in lower case.
	Name, FoldedName  string
	AgentKeysVaultID  string
	PartnerKeyID      *string
	DefaultWalletID   string
	BankrUpdatedAt    *time.Time
	PartnerKeyVerdict PartnerKeyVerdict `gorm:"column:accepted_partner_key"`
	Pause
	// RequireAttested leaves its agents no Shroud but an attested node.
	RequireAttested bool
	Security
	// ProtectionDeclined is set once an owner has dismissed the offer of ProtectFunds.
	ProtectionDeclined bool
	CreatedAt          time.Time
}

// Security is what an organisation asks of its people.
type Security struct {
	// ProtectFunds puts a confirmation before whatever widens what can move.
	ProtectFunds        bool
	RequireSecondFactor bool
	RequireSSO          bool `gorm:"column:require_sso"`
}

// Pause is the switch that stops all of an organisation's agents.
type Pause struct {
	PausedAt *time.Time
	// PausedBy is an email.
	PausedBy    string
	PauseReason string
	// SuspendedAt is set while the operator forbids resuming. PausedAt is then set too.
	SuspendedAt   *time.Time
	SuspendReason string
}

// Suspended reports whether only the operator can end the pause.
func (p Pause) Suspended() bool { return p.SuspendedAt != nil }

// OnlySuspended reports whether the pause is the suspension's alone, and so ends with it.
func (p Pause) OnlySuspended() bool { return p.Suspended() && p.PausedBy == TheOperator }

// TheOperator stands for an email, in a pause that nobody of the organisation has made.
const TheOperator = "the operator"

// PauseVersion tells one pause from another.
func (p Pause) PauseVersion() string {
	if p.PausedAt == nil {
		return ""
	}
	return strconv.FormatInt(p.PausedAt.UnixMicro(), 10)
}

// Paused reports whether the switch is thrown.
func (p Pause) Paused() bool { return p.PausedAt != nil }

// PartnerKeyVerdict is Bankr's last word on a partner key. It is stored as the
// key's fingerprint, with a ! before it for a refusal.
type PartnerKeyVerdict string

const refusedMark = "!"

// VerdictOn is the verdict on the key with this fingerprint.
func VerdictOn(fingerprint string, accepted bool) PartnerKeyVerdict {
	if accepted {
		return PartnerKeyVerdict(fingerprint)
	}
	return PartnerKeyVerdict(refusedMark + fingerprint)
}

// IsRefusal reports whether Bankr refused the key, whichever it was.
func (v PartnerKeyVerdict) IsRefusal() bool { return strings.HasPrefix(string(v), refusedMark) }

// PartnerKey is a Bankr partner key, kept while a lease may still need it.
type PartnerKey struct {
	ID          string
	OrgID       string
	Fingerprint string
	SealedKey   []byte
	CreatedAt   time.Time
}

// LentWallet lets one organisation lease from one wallet with the operator's partner key.
type LentWallet struct {
	WalletID string `gorm:"primaryKey"`
	// OrgID is the borrower, and LenderID the operator's organisation.
	OrgID, LenderID string
	EVMAddress      string `gorm:"column:evm_address"`
	CreatedAt       time.Time
}
