package models

import "time"

// NativeCoin stands for the address of a chain's own coin, which has no contract.
const NativeCoin = "native"

// KnownToken is a token whose symbol and decimals Keyvend may show.
type KnownToken struct {
	// OrgID is empty for one that is built in.
	OrgID string `gorm:"primaryKey"`
	Chain string `gorm:"primaryKey"`
	// Address is in the letter case of its checksum.
	Address   string `gorm:"primaryKey"`
	Symbol    string
	Decimals  int
	AddedBy   string
	CreatedAt time.Time
}

// BuiltIn reports whether it comes with Keyvend.
func (t KnownToken) BuiltIn() bool { return t.OrgID == "" }
