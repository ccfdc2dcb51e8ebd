package models

import (
	"strconv"
	"strings"
	"time"
)

// Organization is a tenant. Nothing is shared between two of them.
type Organization struct {
	ID                string
	AgentKeysVaultID  string
	PartnerKeyID      *string
	DefaultWalletID   string
	BankrUpdatedAt    *time.Time
	PartnerKeyVerdict PartnerKeyVerdict `gorm:"column:accepted_partner_key"`
	Pause
	// RequireAttested leaves its agents no Shroud but an attested node.
	RequireAttested bool
	CreatedAt       time.Time
}

// Pause is the switch that stops all of an organisation's agents.
type Pause struct {
	PausedAt *time.Time
	// PausedBy is an email.
	PausedBy    string
	PauseReason string
}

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
