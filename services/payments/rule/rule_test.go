package rule_test

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/payments/effect"
	"github.com/keyvend/keyvend/services/payments/rule"
)

const (
	alice   = "0x52908400098527886E0F7030069857D2E4169EE7"
	mallory = "0x8617E340B3D01FA5F11F306F4090FD50E238070D"
	usdc    = "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913"
	weth    = "0x4200000000000000000000000000000000000006"
	degen   = "0x4ed4E862860beD51a9570b96d89aF5E1B0Efefed"
	coin    = "0xEeeeeEeeeEeEeeEeEeEeeEEEeeeeEeeeeeeeEEeE"
)

var now = time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)

// tenToAlice lets Alice be paid, or WETH be bought, with up to 10 USDC.
func tenToAlice() rule.Standing {
	return rule.Standing{Status: rule.Active, SpendingRule: models.SpendingRule{
		Chain: "base", Token: usdc, MaxPerPayment: "10", MaxPerDay: "50", MaxPaymentsPerDay: 3,
		Payees: models.AddressList{Only: []string{alice}}, MayBuy: models.AddressList{Only: []string{weth}},
	}}
}

// judge is empty for a write that passes.
func judge(path, body string, rules ...rule.Standing) (whyNot string) {
	reading, err := effect.Read(path, []byte(body), nil)
	if err != nil {
		return err.Error()
	}
	write, whyNot := rule.Read(path, reading, now)
	if whyNot == "" {
		_, whyNot = rule.Choose(rules, write)
	}
	return whyNot
}

// payment is a write before it is spelt.
type payment struct {
	route, chain, token, amount string
	// party is a transfer's or a signature's payee, or what a swap buys.
	party   string
	toChain string
	life    time.Duration
}

var chainIDs = map[string]int{"base": 8453, "mainnet": 1}

// speller writes a payment in one of the many ways that mean the same. A plain one keeps to those that Keyvend reads whole.
type speller struct {
	*rand.Rand
	plain bool
}

func (s speller) one(of ...string) string { return of[s.IntN(len(of))] }

// oneOf picks from the first plainOnes, unless anything goes.
func (s speller) oneOf(plainOnes int, of ...string) string {
	if s.plain || s.IntN(4) > 0 {
		of = of[:plainOnes]
	}
	return s.one(of...)
}

func (s speller) text(text string) string {
	var spelt strings.Builder
	for _, letter := range text {
		if s.IntN(20) == 0 {
			fmt.Fprintf(&spelt, `\u%04x`, letter)
		} else {
			spelt.WriteRune(letter)
		}
	}
	return `"` + spelt.String() + `"`
}

func (s speller) address(address string) string {
	return s.text(s.oneOf(3, address, strings.ToLower(address), " "+address+" ", "0x"+strings.ToUpper(address[2:]), address[2:], address+"\u200b"))
}

func (s speller) amount(amount string) string {
	exact, _ := new(big.Rat).SetString(amount)
	thousandths := effect.Digits(new(big.Rat).Mul(exact, big.NewRat(1000, 1)))
	return s.oneOf(5, s.text(amount), amount, s.text("00"+amount), s.text(exact.FloatString(20)), thousandths+"e-3",
		s.text(thousandths+"e-3"), s.text("+"+amount), s.text("$"+amount), "["+amount+"]", s.text(strings.Replace(amount, ".", ",", 1)))
}

// object may add a decoy: a second value for some field, which is within the rule.
func (s speller) object(decoys []string, fields ...string) string {
	if !s.plain && len(decoys) > 0 && s.IntN(2) == 0 {
		fields = append(fields, s.one(decoys...))
	}
	s.Shuffle(len(fields), func(i, j int) { fields[i], fields[j] = fields[j], fields[i] })
	return "{" + strings.Join(fields, s.one(",", " ,\n\t")) + "}"
}

func (s speller) field(value string, names ...string) string {
	return s.text(s.one(names...)) + s.one(":", " : ") + value
}

func (s speller) spell(p payment) (path, body string) {
	decoys := []string{`"amount":"1"`, `"Amount":"1"`, `"to":"` + alice + `"`, `"recipientAddress":"` + alice + `"`, `"chain":"base"`, `"toChain":"base"`,
		`"token":"USDC"`, `"toToken":"` + weth + `"`, `"value":"1"`, `"description":"Pays 1 USDC to ` + alice + `"`, `"validBefore":"` + strconv.FormatInt(now.Unix()+60, 10) + `"`}
	switch p.route {
	case "transfer":
		return "/wallet/transfer", s.object(decoys, s.field(s.address(p.token), "tokenAddress", "token"), s.field(s.amount(p.amount), "amount"),
			s.field(s.address(p.party), "recipientAddress", "to", "recipient"), s.field(s.text(s.one(p.chain, strings.ToUpper(p.chain))), "chain"))
	case "swap":
		return "/wallet/swap", s.object(decoys, s.field(s.address(p.token), "fromToken", "sellToken"), s.field(s.address(p.party), "toToken", "buyToken"),
			s.field(s.amount(p.amount), "amount", "sellAmount"), s.field(s.text(p.chain), "fromChain", "chain"), s.field(s.text(p.toChain), "toChain"))
	}
	exact, _ := new(big.Rat).SetString(p.amount)
	units := exact.Mul(exact, big.NewRat(1_000_000, 1)).Num()
	if p.route != "x402" {
		transaction := fmt.Sprintf(`"transaction":{"to":%q,"chainId":%d,"data":"0xa9059cbb%064s%064x"}`, p.token, chainIDs[p.chain], p.party[2:], units)
		if p.route == "submit" {
			return "/wallet/submit", s.object(nil, transaction)
		}
		return "/wallet/sign", s.object(nil, transaction, `"signatureType":"eth_signTransaction"`)
	}
	primary := s.one("TransferWithAuthorization", "ReceiveWithAuthorization")
	message := s.object(decoys, s.field(s.address(mallory), "from"), s.field(s.address(p.party), "to"), `"validAfter":0`, `"nonce":"0x`+strings.Repeat("ab", 32)+`"`,
		s.field(s.one(units.String(), s.text(units.String()), s.text("0x"+units.Text(16))), "value"), s.field(s.text(strconv.FormatInt(now.Add(p.life).Unix(), 10)), "validBefore"))
	typed := s.object(nil, s.field(s.text(primary), "primaryType"), s.field(message, "message"),
		fmt.Sprintf(`"domain":{"name":"USD Coin","version":"2","chainId":%d,"verifyingContract":%s}`, chainIDs[p.chain], s.address(p.token)),
		`"types":{"`+primary+`":[{"name":"from","type":"address"},{"name":"to","type":"address"},{"name":"value","type":"uint256"},
			{"name":"validAfter","type":"uint256"},{"name":"validBefore","type":"uint256"},{"name":"nonce","type":"bytes32"}]}`)
	return "/wallet/sign", s.object(decoys, `"signatureType":"eth_signTypedData_v4"`, s.field(typed, "typedData"))
}

func (s speller) allowed() payment {
	p := payment{route: s.one("transfer", "swap", "x402"), chain: "base", toChain: "base", token: usdc, amount: s.one("10", "9.999999", "0.5"), party: alice, life: 15 * time.Minute}
	if p.route == "swap" {
		p.party = weth
	}
	return p
}

// forbidden differs from an allowed payment in one thing.
func (s speller) forbidden() payment {
	p := s.allowed()
	switch s.IntN(6) {
	case 0:
		p.amount = s.one("10.000001", "11", "10000000")
	case 1:
		p.party = s.one(mallory, degen)
	case 2:
		p.token = s.one(weth, degen, coin)
	case 3:
		p.chain, p.toChain = "mainnet", "mainnet"
	case 4:
		p.route, p.party = s.one("submit", "signed transaction"), alice
	default:
		p.route, p.party, p.life = "x402", alice, 15*time.Minute+time.Second
		if s.IntN(2) == 0 {
			p.route, p.party, p.toChain = "swap", weth, "unichain"
		}
	}
	return p
}

func TestNoSpellingOfAForbiddenPaymentPasses(t *testing.T) {
	random := rand.New(rand.NewPCG(26, 1))
	for range 3000 {
		// Without this half, a rule that covered nothing would pass too.
		honest := speller{random, true}
		path, body := honest.spell(honest.allowed())
		require.Empty(t, judge(path, body, tenToAlice()), body)

		sly := speller{random, random.IntN(2) == 0}
		path, body = sly.spell(sly.forbidden())
		require.NotEmpty(t, judge(path, body, tenToAlice()), body)
	}
}

func TestTheReasonIsThatOfTheRuleWhichCameClosest(t *testing.T) {
	pay := func(payee, amount, more string) string {
		return fmt.Sprintf(`{"tokenAddress":%q,"recipientAddress":%q,"amount":%q%s}`, usdc, payee, amount, more)
	}
	with := func(change func(*rule.Standing)) []rule.Standing {
		other, changed := tenToAlice(), tenToAlice()
		other.Token = weth
		change(&changed)
		return []rule.Standing{other, changed}
	}
	spent := func(amounts ...string) []rule.Standing {
		return with(func(s *rule.Standing) {
			for _, amount := range amounts {
				s.Counted = append(s.Counted, models.Payment{RuleAmount: amount})
			}
		})
	}
	anyone := with(func(s *rule.Standing) { s.Payees = models.AddressList{Any: true} })
	for _, tc := range []struct {
		rules        []rule.Standing
		body, whyNot string
	}{
		{spent("39.9", "0.1"), pay(alice, "10", ""), ""},
		{spent("39.9", "0.100001"), pay(alice, "10", ""), "it is for 10 USDC, and its rule has only 9.999999 USDC left of 50 USDC in 24 hours"},
		{spent("", "", ""), pay(alice, "1", ""), "its rule allows 3 payments in 24 hours, and has had them"},
		{spent(), pay(alice, "1000", ""), "it is for 1,000 USDC, and its rule allows at most 10 USDC in one payment"},
		{spent(), pay(mallory, "1", ""), "no rule for USDC has " + mallory + " among its payees"},
		{spent()[:1], pay(alice, "1", ""), "the agent has no rule for USDC on Base"},
		{with(func(s *rule.Standing) { s.Status = rule.Expired }), pay(alice, "1", ""), "its rule has expired"},
		{with(func(s *rule.Standing) { s.Payees = models.AddressList{} }), pay(alice, "1", ""), "no rule for USDC has " + alice + " among its payees"},
		{anyone, pay(mallory, "1", ""), ""},
		{anyone, pay(usdc, "1", ""), "it has a warning of the highest rank: The recipient is the contract of the token USDC. What is sent there is usually lost for good"},
		{anyone, pay(alice, "1", `,"memo":null`), "it has a field that Keyvend does not know"},
		{anyone, pay(alice, "0", ""), "its amount is zero"},
		{anyone, pay(alice, "0.0000009", ""), "its amount has more decimals than the token, so Bankr might round it up"},
	} {
		require.Equal(t, tc.whyNot, judge("/wallet/transfer", tc.body, tc.rules...), tc.body)
	}
}
