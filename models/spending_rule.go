package models

import (
	"database/sql/driver"
	"slices"
	"time"
)

// SpendingRule is what an agent at AccessApprove may pay or swap unasked, of one token from one wallet.
type SpendingRule struct {
	ID       string
	OrgID    string
	AgentID  string
	WalletID string
	Chain    string
	// Token is an address, or NativeCoin.
	Token string
	// These two are exact decimals, in whole tokens.
	MaxPerPayment, MaxPerDay string
	MaxPaymentsPerDay        int
	// Payees is whom it may pay, and MayBuy the tokens that it may swap for.
	Payees, MayBuy AddressList
	ExpiresAt      *time.Time
	// SuspendedAt is set from a restore or a revoke-all until an admin confirms the rule.
	SuspendedAt *time.Time
	// CreatedBy is an email.
	CreatedBy string
	CreatedAt time.Time
}

// AddressList is some addresses, or any. Its zero value has none.
type AddressList struct {
	Any  bool     `json:"any,omitempty"`
	Only []string `json:"only,omitempty"`
}

func (AddressList) GormDataType() string           { return "text" }
func (l AddressList) Value() (driver.Value, error) { return jsonValue(l) }
func (l *AddressList) Scan(src any) error          { return scanJSON(src, l) }

// Names reports whether an address is written out in it.
func (l AddressList) Names(address string) bool {
	return slices.ContainsFunc(l.Only, func(listed string) bool { return FoldAddress(listed) == FoldAddress(address) })
}

// Allows reports whether it takes an address in.
func (l AddressList) Allows(address string) bool { return l.Any || l.Names(address) }

// IsEmpty reports whether it allows nothing.
func (l AddressList) IsEmpty() bool { return !l.Any && len(l.Only) == 0 }
