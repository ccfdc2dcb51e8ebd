package chain

import (
	_ "embed"
	"encoding/csv"
	"slices"
	"strconv"
	"strings"

	"github.com/keyvend/keyvend/models"
)

// ZeroAddress belongs to nobody.
const ZeroAddress = "0x0000000000000000000000000000000000000000"

const (
	evmCoinDecimals    = 18
	solanaCoinDecimals = 9
)

// coinAddresses is what requests write for a chain's own coin, folded. The last is Solana's.
var coinAddresses = []string{ZeroAddress, "0xeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeee", "So11111111111111111111111111111111111111112"}

// IsCoinAddress reports whether an address stands for a chain's own coin.
func IsCoinAddress(address string) bool {
	return slices.Contains(coinAddresses, models.FoldAddress(address))
}

// Coin is what pays the chain's fees. On a chain that is not listed it has no symbol.
func (c Chain) Coin() models.KnownToken {
	coin := models.KnownToken{Chain: c.Name, Address: models.NativeCoin, Symbol: c.coin, Decimals: evmCoinDecimals}
	if !c.IsEVM() {
		coin.Decimals = solanaCoinDecimals
	}
	return coin
}

// Tokens is a table of known tokens.
type Tokens []models.KnownToken

//go:embed tokens.csv
var tokensCSV string

// BuiltIn is the table that every organisation has.
var BuiltIn = readTokens(tokensCSV)

func readTokens(text string) (table Tokens) {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comment = '#'
	rows, err := reader.ReadAll()
	if err != nil {
		panic(err)
	}
	for _, row := range rows[1:] {
		decimals, err := strconv.Atoi(row[2])
		if err != nil {
			panic(err)
		}
		table = append(table, models.KnownToken{Chain: row[0], Symbol: row[1], Decimals: decimals, Address: row[3]})
	}
	return table
}

// With adds an organisation's own tokens. Where both have an entry, the built-in one counts.
func (t Tokens) With(own []models.KnownToken) Tokens { return slices.Concat(t, own) }

func (t Tokens) find(on Chain, matches func(models.KnownToken) bool) (models.KnownToken, bool) {
	for _, token := range t {
		if token.Chain == on.Name && matches(token) {
			return token, true
		}
	}
	return models.KnownToken{}, false
}

// At finds the token whose contract has that address.
func (t Tokens) At(on Chain, address string) (models.KnownToken, bool) {
	address = models.FoldAddress(address)
	return t.find(on, func(token models.KnownToken) bool { return models.FoldAddress(token.Address) == address })
}

// BySymbol finds the chain's own coin or a token, in any letter case.
func (t Tokens) BySymbol(on Chain, symbol string) (models.KnownToken, bool) {
	if on.IsListed() && strings.EqualFold(on.coin, symbol) {
		return on.Coin(), true
	}
	return t.find(on, func(token models.KnownToken) bool { return strings.EqualFold(token.Symbol, symbol) })
}

// Symbol is that of a token as it is stored, or empty for an unknown one.
func (t Tokens) Symbol(on Chain, token string) string {
	if token == models.NativeCoin {
		return on.coin
	}
	known, _ := t.At(on, token)
	return known.Symbol
}
