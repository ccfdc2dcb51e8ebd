// Package chain knows Bankr's chains and their main tokens. It is pure.
package chain

import (
	"slices"
	"strconv"
	"strings"

	"github.com/keyvend/keyvend/services/bankr/shape"
)

// Chain is a network on which a wallet holds funds.
type Chain struct {
	// Name is Bankr's, or for a chain that Bankr does not list, its id in digits.
	Name  string
	Title string
	// ID is zero for Solana, the one chain that is not of Ethereum's kind.
	ID uint64
	// coin is the symbol of what pays its fees.
	coin     string
	explorer string
}

// Base is where Bankr sends a transfer that names no chain.
var Base = Chain{"base", "Base", 8453, "ETH", "https://basescan.org"}

// All is Bankr's chains. The ids, coins and explorers are those of viem 2.58.
var All = []Chain{
	Base,
	{"mainnet", "Ethereum", 1, "ETH", "https://etherscan.io"},
	{"polygon", "Polygon", 137, "POL", "https://polygonscan.com"},
	{"unichain", "Unichain", 130, "ETH", "https://uniscan.xyz"},
	{"worldchain", "World Chain", 480, "ETH", "https://worldscan.org"},
	{"arbitrum", "Arbitrum", 42161, "ETH", "https://arbiscan.io"},
	{"bnb", "BNB Chain", 56, "BNB", "https://bscscan.com"},
	{"robinhood", "Robinhood Chain", 4663, "ETH", "https://robinhoodchain.blockscout.com"},
	{"arc", "Arc", 5042, "USDC", "https://explorer.arc.io"},
	{"solana", "Solana", 0, "SOL", "https://solscan.io"},
}

func find(matches func(Chain) bool) (Chain, bool) {
	if i := slices.IndexFunc(All, matches); i >= 0 {
		return All[i], true
	}
	return Chain{}, false
}

// Named finds a chain by Bankr's name for it, in any letter case.
func Named(name string) (Chain, bool) {
	return find(func(c Chain) bool { return strings.EqualFold(c.Name, name) })
}

// Typed finds a chain as a person may write it: by its name, its title or its id.
func Typed(text string) (Chain, bool) {
	text = strings.TrimSpace(text)
	return find(func(c Chain) bool {
		return strings.EqualFold(c.Name, text) || strings.EqualFold(c.Title, text) || c.IsEVM() && strconv.FormatUint(c.ID, 10) == text
	})
}

// WithID takes an id above zero. A chain that Bankr does not list has only its number.
func WithID(id uint64) Chain {
	if listed, ok := find(func(c Chain) bool { return c.ID == id }); ok {
		return listed
	}
	number := strconv.FormatUint(id, 10)
	return Chain{Name: number, Title: "chain " + number, ID: id}
}

// Stored is the chain whose Name that is. It is the zero Chain for an empty name.
func Stored(name string) Chain {
	if id, err := strconv.ParseUint(name, 10, 64); err == nil {
		return WithID(id)
	}
	listed, _ := Named(name)
	return listed
}

// IsEVM reports whether it is of Ethereum's kind.
func (c Chain) IsEVM() bool { return c.ID != 0 }

// IsListed reports whether it is among All.
func (c Chain) IsListed() bool { return c.coin != "" }

// IsAddress reports whether text has the shape of an address on it.
func (c Chain) IsAddress(text string) bool {
	if c.IsEVM() {
		return shape.IsEVMAddress(text)
	}
	return shape.IsSolanaAddress(text)
}

// TransactionURL is a transaction's page at the chain's explorer, or empty.
func (c Chain) TransactionURL(hash string) string {
	if !c.IsListed() || !shape.IsTxHash(hash) {
		return ""
	}
	return c.explorer + "/tx/" + hash
}
