package models

import (
	"database/sql/driver"
	"slices"
	"strings"
)

// APIAccess is how far an agent may use Bankr's Agent and Wallet APIs through Shroud.
type APIAccess string

const (
	AccessNone APIAccess = "none"
	AccessRead APIAccess = "read"
	// AccessApprove adds each write that a person has approved.
	AccessApprove APIAccess = "approve"
	AccessFull    APIAccess = "full"
)

// APIAccesses lists them from the least.
var APIAccesses = []APIAccess{AccessNone, AccessRead, AccessApprove, AccessFull}

// AtLeast reports whether a allows all that other does.
func (a APIAccess) AtLeast(other APIAccess) bool {
	return slices.Index(APIAccesses, a) >= slices.Index(APIAccesses, other)
}

// Recipients is the addresses that a writable key may pay. With none it may pay any.
type Recipients struct {
	EVM    []string `json:"evm,omitempty"`
	Solana []string `json:"solana,omitempty"`
}

func (Recipients) GormDataType() string           { return "text" }
func (r Recipients) Value() (driver.Value, error) { return jsonValue(r) }
func (r *Recipients) Scan(src any) error          { return scanJSON(src, r) }

// All returns both lists as one.
func (r Recipients) All() []string { return slices.Concat(r.EVM, r.Solana) }

// Has reports whether an address is listed.
func (r Recipients) Has(address string) bool {
	return slices.ContainsFunc(r.All(), func(listed string) bool { return FoldAddress(listed) == FoldAddress(address) })
}

// Same ignores the order, and the letter case where an address does.
func (r Recipients) Same(other Recipients) bool {
	return len(r.All()) == len(other.All()) && !slices.ContainsFunc(other.All(), func(address string) bool { return !r.Has(address) })
}

// FoldAddress is the one spelling of an address. In EVM's the letter case is only a checksum.
func FoldAddress(address string) string {
	if lower := strings.ToLower(address); strings.HasPrefix(lower, "0x") {
		return lower
	}
	return address
}
