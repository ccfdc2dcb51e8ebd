package models

import "time"

// Organization is a tenant. Nothing is shared between two of them.
type Organization struct {
	ID               string
	AgentKeysVaultID string
	PartnerKeyID     *string
	DefaultWalletID  string
	BankrUpdatedAt   *time.Time
	CreatedAt        time.Time
}

// PartnerKey is a Bankr partner key, kept while a lease may still need it.
type PartnerKey struct {
	ID          string
	OrgID       string
	Fingerprint string
	SealedKey   []byte
	CreatedAt   time.Time
}
