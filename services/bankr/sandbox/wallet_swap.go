package sandbox

import (
	"cmp"
	"encoding/json"
	"math/big"

	"github.com/keyvend/keyvend/services/keyring"
)

// Slippage is in hundredths of a percent.
const (
	minSlippage, defaultSlippage, maxSlippage = 10, 500, 2000
	wholeInBasisPoints                        = 10_000
)

type swapRequest struct {
	FromChain string `json:"fromChain"`
	FromToken string `json:"fromToken"`
	ToChain   string `json:"toChain"`
	ToToken   string `json:"toToken"`
	Amount    figure `json:"amount"`
	MinBuy    figure `json:"minBuyAmount"`
	Slippage  int64  `json:"slippageBps"`
}

// trade is a swap with its price worked out.
type trade struct {
	swapRequest
	from, to     asset
	sold, bought *big.Int
}

func readTrade(c keyedCall) (trade, error) {
	t := trade{swapRequest: swapRequest{Slippage: defaultSlippage}}
	if err := c.decode(&t.swapRequest); err != nil {
		return t, err
	}
	var badFrom, badTo, err error
	t.from, badFrom = findAsset(t.FromToken)
	t.to, badTo = findAsset(t.ToToken)
	switch err := cmp.Or(checkChain(t.FromChain), checkChain(t.ToChain), badFrom, badTo); {
	case err != nil:
		return t, err
	case t.from == t.to:
		return t, invalid("fromToken and toToken must differ")
	case t.Slippage < minSlippage || t.Slippage > maxSlippage:
		return t, invalid("slippageBps must be from %d to %d", minSlippage, maxSlippage)
	}
	if t.sold, err = t.from.parse(string(t.Amount)); err != nil {
		return t, err
	}
	t.bought = t.from.convert(t.sold, t.to)
	if t.bought.Sign() == 0 {
		return t, invalid("The amount is too small to buy any %s", t.to.symbol)
	}
	return t, nil
}

type swapLeg struct {
	Chain     string `json:"chain"`
	Token     string `json:"token"`
	Units     string `json:"amount"`
	Formatted string `json:"formattedAmount"`
	Symbol    string `json:"symbol"`
	Decimals  int    `json:"decimals"`
	USD       string `json:"usdValue"`
}

func (a asset) leg(units *big.Int) swapLeg {
	return swapLeg{baseChain, a.address, units.String(), a.format(units), a.symbol, a.decimals, a.usd(units)}
}

func quoteSwap(c keyedCall) (any, error) {
	t, err := readTrade(c)
	if err != nil {
		return nil, err
	}
	margin := new(big.Int).Mul(t.bought, big.NewInt(t.Slippage))
	least := new(big.Int).Sub(t.bought, margin.Quo(margin, big.NewInt(wholeInBasisPoints)))
	return struct {
		From        swapLeg `json:"from"`
		To          swapLeg `json:"to"`
		MinBuy      string  `json:"minBuyAmount"`
		Slippage    int64   `json:"slippageBps"`
		Fee         int     `json:"feeBps"`
		PriceImpact int     `json:"priceImpactBps"`
		SellPrice   int64   `json:"sellTokenPriceUsd"`
		BuyPrice    int64   `json:"buyTokenPriceUsd"`
		ID          string  `json:"quoteId"`
	}{
		From: t.from.leg(t.sold), To: t.to.leg(t.bought), MinBuy: t.to.format(least), Slippage: t.Slippage,
		SellPrice: t.from.dollars, BuyPrice: t.to.dollars, ID: keyring.RandomHex(16),
	}, nil
}

// swap ignores idempotencyKey, so that a request sent twice shows in the balance.
func swap(c keyedCall) (any, error) {
	t, err := readTrade(c)
	if err != nil {
		return nil, err
	}
	if t.MinBuy != "" {
		least, err := t.to.parse(string(t.MinBuy))
		if err != nil {
			return nil, invalid("minBuyAmount: %v", err)
		}
		if t.bought.Cmp(least) < 0 {
			return nil, invalid("The swap buys %s %s, which is below minBuyAmount", t.to.format(t.bought), t.to.symbol)
		}
	}
	if err := c.wallet.funds.debit(t.from, t.sold); err != nil {
		return nil, err
	}
	c.wallet.funds.credit(t.to, t.bought)
	return struct {
		Success       bool        `json:"success"`
		Hash          string      `json:"hash"`
		Sold          json.Number `json:"amountSold"`
		Received      json.Number `json:"amountReceived"`
		SoldUnits     string      `json:"amountSoldRaw"`
		ReceivedUnits string      `json:"amountReceivedRaw"`
	}{true, newHash(), json.Number(t.from.format(t.sold)), json.Number(t.to.format(t.bought)), t.sold.String(), t.bought.String()}, nil
}
