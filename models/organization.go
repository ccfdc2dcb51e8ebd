package models

import (
	"strconv"
	"time"
)

// Organization is a tenant. Nothing is shared between two of them.
type Organization struct {
	ID               string
	AgentKeysVaultID string
	PartnerKeyID     *string
	DefaultWalletID  string
	BankrUpdatedAt   *time.Time
	// AcceptedPartnerKey is the fingerprint of the key that Bankr last accepted,
	// or with a ! before it, of the one that it last refused.
	AcceptedPartnerKey string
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

// Mark tells one pause from another.
func (p Pause) Mark() string {
	if p.PausedAt == nil {
		return ""
	}
	return strconv.FormatInt(p.PausedAt.UnixMicro(), 10)
}

// Paused reports whether the switch is thrown.
func (p Pause) Paused() bool { return p.PausedAt != nil }

// PartnerKey is a Bankr partner key, kept while a lease may still need it.
type PartnerKey struct {
	ID          string
	OrgID       string
	Fingerprint string
	SealedKey   []byte
	CreatedAt   time.Time
}
