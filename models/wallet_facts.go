package models

import "time"

// WalletFacts is what Bankr last said of a wallet.
type WalletFacts struct {
	OrgID    string `gorm:"primaryKey"`
	WalletID string `gorm:"primaryKey"`
	// MadeFor is the agent for which Keyvend made it, if it did.
	MadeFor    string
	EVMAddress string `gorm:"column:evm_address"`
	// Holdings has known tokens first, and each group by value. Each time is nil until its part has been read.
	Holdings   List[Holding]
	HoldingsAt *time.Time
	// Credits is for the LLM gateway.
	Credits   Money
	CreditsAt *time.Time
}

// Holding is a wallet's balance of one token.
type Holding struct {
	Chain string `json:"chain"`
	// Token is an address, or NativeCoin.
	Token string `json:"token"`
	// Symbol is from the table of known tokens, and never the token's own: anyone can send a wallet a token called USDC.
	Symbol string `json:"symbol,omitempty"`
	// Amount is in whole tokens, and Value is Bankr's figure for it.
	Amount string `json:"amount"`
	Value  Money  `json:"value"`
}
