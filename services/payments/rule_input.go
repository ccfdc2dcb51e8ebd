package payments

import (
	"encoding/json"
	"fmt"
	"math/big"
	"regexp"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/payments/chain"
	"github.com/keyvend/keyvend/services/payments/effect"
)

// Each limit stands in docs/reference/limits.md.
const (
	maxListed = 100
	// DefaultPaymentsADay bounds what an agent can burn in fees, which no rule counts.
	DefaultPaymentsADay = 100
	maxPaymentsADay     = 1000
)

// Any is the word for a list that allows everything.
const Any = "any"

// RuleInput is a spending rule as an admin describes it.
type RuleInput struct {
	Chain string `json:"chain"`
	Token string `json:"token"`
	// These two are in whole tokens.
	MaxPerPayment     input.Decimal `json:"max_per_payment"`
	MaxPerDay         input.Decimal `json:"max_per_day"`
	MaxPaymentsPerDay *int          `json:"max_payments_per_day"`
	Payees            ListInput     `json:"payees"`
	MayBuy            ListInput     `json:"may_buy"`
	ExpiresAt         *time.Time    `json:"expires_at"`
	// WalletID, if set, is the wallet that the admin takes the agent to have.
	WalletID string `json:"wallet_id"`
}

// RefuseUnenforced makes it an input.Restrictable.
func (*RuleInput) RefuseUnenforced(field string, value gjson.Result) error {
	switch field {
	case "max_per_payment", "max_per_day", "max_payments_per_day", "expires_at":
		return nil
	}
	return input.Unenforced(field, value, "max*", "min*", "allowed*", "denied*", "*limit*", "expir*", "*until", "ttl*", "conditions")
}

// ListInput is a list as it was sent, or the one word Any.
type ListInput []string

// UnmarshalJSON also takes one entry by itself.
func (l *ListInput) UnmarshalJSON(text []byte) error {
	if word := gjson.ParseBytes(text); word.Type == gjson.String {
		*l = input.Words(word.Str)
		return nil
	}
	return json.Unmarshal(text, (*[]string)(l))
}

func (l ListInput) clean(field string, cleanEntry func(subject, entry string) (string, error)) (list models.AddressList, err error) {
	isAny := func(entry string) bool { return strings.EqualFold(strings.TrimSpace(entry), Any) }
	if len(l) == 1 && isAny(l[0]) {
		return models.AddressList{Any: true}, nil
	}
	list.Only, err = input.List(field, l, maxListed, func(_, entry string) (string, error) {
		if isAny(entry) {
			return "", fault.New(fault.Invalid, `%s has "any" among other entries; write it alone, or leave it out`, fault.Field(field))
		}
		return cleanEntry(field, entry)
	})
	return list, err
}

// place is the chain of a rule, with the tokens that are known.
type place struct {
	chain.Chain
	tokens chain.Tokens
}

// token returns an address, or models.NativeCoin. No error quotes the text, since what was pasted may be a private key.
func (on place) token(field, text string) (string, error) {
	text = shape.TrimAddress(text)
	if strings.EqualFold(text, models.NativeCoin) || chain.IsCoinAddress(text) {
		return models.NativeCoin, nil
	}
	if on.IsAddress(text) {
		return checksummed(on.Chain, text)
	}
	if known, found := on.tokens.BySymbol(on.Chain, strings.TrimPrefix(text, "$")); found {
		return known.Address, nil
	}
	return "", fault.New(fault.Invalid, "%s must name a token on %s by its address, or by a symbol from the table of known tokens; the chain's own coin is %s",
		fault.Field(field), on.Title, on.Coin().Symbol)
}

func (on place) payee(field, text string) (string, error) {
	address := shape.TrimAddress(text)
	if !on.IsAddress(address) || !on.IsEVM() && shape.CheckSolanaKey(address) != nil {
		return "", fault.New(fault.Invalid, `each entry of %s must be an address on %s; "any", by itself, allows them all`, fault.Field(field), on.Title)
	}
	return checksummed(on.Chain, address)
}

var amountShape = regexp.MustCompile(fmt.Sprintf(`^(\d{1,40}(\.\d{0,%[1]d})?|\.\d{1,%[1]d})$`, maxDecimals))

func cleanAmount(field string, typed input.Decimal) (*big.Rat, error) {
	text := strings.TrimSpace(string(typed))
	if amountShape.MatchString(text) {
		if amount, _ := new(big.Rat).SetString(text); amount.Sign() > 0 {
			return amount, nil
		}
	}
	return nil, fault.New(fault.Invalid, "%s must be an amount above zero in whole tokens, such as 10 or 0.25, with no comma, symbol or exponent", fault.Field(field))
}

// Clean returns the terms of the rule that it describes.
func (in RuleInput) Clean(tokens chain.Tokens, now time.Time) (terms models.SpendingRule, err error) {
	on := place{tokens: tokens}
	if on.Chain, err = cleanChain(in.Chain); err != nil {
		return terms, err
	}
	terms.Chain = on.Name
	if terms.Token, err = on.token("token", in.Token); err != nil {
		return terms, err
	}
	perPayment, err := cleanAmount("max_per_payment", in.MaxPerPayment)
	if err != nil {
		return terms, err
	}
	perDay, err := cleanAmount("max_per_day", in.MaxPerDay)
	if err != nil {
		return terms, err
	}
	if perPayment.Cmp(perDay) > 0 {
		return terms, fault.New(fault.Invalid, "%s is more than %s, so one of them is probably wrong", fault.Field("max_per_payment"), fault.Field("max_per_day"))
	}
	terms.MaxPerPayment, terms.MaxPerDay = effect.Digits(perPayment), effect.Digits(perDay)
	if terms.MaxPaymentsPerDay, err = input.InRange("max_payments_per_day", input.Or(in.MaxPaymentsPerDay, DefaultPaymentsADay), 1, maxPaymentsADay); err != nil {
		return terms, err
	}
	if terms.Payees, err = in.Payees.clean("payees", on.payee); err != nil {
		return terms, err
	}
	if terms.MayBuy, err = in.MayBuy.clean("may_buy", on.token); err != nil {
		return terms, err
	}
	terms.ExpiresAt, err = input.Deadline("expires_at", in.ExpiresAt, now)
	return terms, err
}
