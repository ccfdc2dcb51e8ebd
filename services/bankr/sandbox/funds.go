package sandbox

import (
	"math/big"
	"regexp"
	"strings"
)

// The sandbox has one chain, with two assets at fixed prices.
const (
	baseChain   = "base"
	baseChainID = 8453
	zeroAddress = "0x0000000000000000000000000000000000000000"
	usdDecimals = 6
)

type asset struct {
	symbol, name, address string
	decimals              int
	dollars               int64 // the price of a whole one
}

var (
	eth  = asset{"ETH", "Ether", "0xeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeee", 18, 2500}
	usdc = asset{"USDC", "USD Coin", "0x833589fcd6edb6e08f4c7c32d4f71b54bda02913", usdDecimals, 1}

	plainDecimal = regexp.MustCompile(`^\d{1,40}(\.\d{1,40})?$`)
)

// findAsset takes a symbol or a contract's address.
func findAsset(token string) (asset, error) {
	switch strings.ToLower(strings.TrimSpace(token)) {
	case "eth", eth.address, zeroAddress:
		return eth, nil
	case "usdc", usdc.address:
		return usdc, nil
	}
	return asset{}, invalid("Token %q not found: the sandbox has ETH and USDC", token)
}

// checkChain takes no chain to mean Base, as Bankr does.
func checkChain(chain string) error {
	chain = strings.TrimSpace(chain)
	if chain != "" && !strings.EqualFold(chain, baseChain) {
		return invalid("The sandbox has no funds on %q, only on base", chain)
	}
	return nil
}

func (a asset) units(whole int64) *big.Int {
	scale := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(a.decimals)), nil)
	return scale.Mul(scale, big.NewInt(whole))
}

// parse turns a decimal above zero into the asset's smallest units.
func (a asset) parse(amount string) (*big.Int, error) {
	amount = strings.TrimSpace(amount)
	whole, fraction, _ := strings.Cut(amount, ".")
	fraction = strings.TrimRight(fraction, "0")
	if plainDecimal.MatchString(amount) && len(fraction) <= a.decimals {
		units, ok := new(big.Int).SetString(whole+fraction+strings.Repeat("0", a.decimals-len(fraction)), 10)
		if ok && units.Sign() > 0 {
			return units, nil
		}
	}
	return nil, invalid("An amount of %s must be a decimal above zero with at most %d places", a.symbol, a.decimals)
}

func (a asset) format(units *big.Int) string {
	fixed := new(big.Rat).SetFrac(units, a.units(1)).FloatString(a.decimals)
	return strings.TrimSuffix(strings.TrimRight(fixed, "0"), ".")
}

// convert rounds down, so that no round trip makes money.
func (a asset) convert(units *big.Int, to asset) *big.Int {
	worth := new(big.Int).Mul(units, to.units(a.dollars))
	return worth.Quo(worth, a.units(to.dollars))
}

func (a asset) usd(units *big.Int) string { return usdc.format(a.convert(units, usdc)) }

// funds holds a wallet's balances, in each asset's smallest units.
type funds map[asset]*big.Int

func startingFunds() funds { return funds{eth: eth.units(1), usdc: usdc.units(1000)} }

func (f funds) credit(a asset, units *big.Int) { f[a].Add(f[a], units) }

func (f funds) debit(a asset, units *big.Int) error {
	if f[a].Cmp(units) < 0 {
		return invalid("Insufficient balance: the wallet has %s %s and needs %s", a.format(f[a]), a.symbol, a.format(units))
	}
	f[a].Sub(f[a], units)
	return nil
}

// Balance is how much of a token, by symbol or address, a wallet holds: a
// decimal such as "995".
func (s *Sandbox) Balance(walletID, token string) string {
	held, err := findAsset(token)
	if err != nil {
		return "0"
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if in := s.wallets[walletID]; in != nil {
		return held.format(in.funds[held])
	}
	// Looking must not claim the wallet for a partner.
	return held.format(startingFunds()[held])
}
