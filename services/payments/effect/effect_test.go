package effect

import (
	"fmt"
	"math/big"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/models"
)

const (
	alice = "0x52908400098527886E0F7030069857D2E4169EE7"
	usdc  = "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913"
	// other is a contract that no table has.
	other = "0x8617E340B3D01FA5F11F306F4090FD50E238070D"
)

// named fills in the addresses and numbers that the tables abbreviate.
var named = strings.NewReplacer("ALICE", alice, "$USDC", usdc, "$WETH", "0x4200000000000000000000000000000000000006", "OTHER", other, "PERMIT2", permit2,
	"ZERO", "0x"+strings.Repeat("0", 40), "MAX", "0x"+strings.Repeat("f", 64), "CANNOT", "Keyvend cannot tell what this", "EMPTY", "does, and it could empty the wallet.").Replace

func mustRead(t *testing.T, route, body string) Reading {
	t.Helper()
	got, err := Read("/wallet/"+route, []byte(named(body)), nil)
	require.NoError(t, err, body)
	return got
}

// example has each of its warnings as its rank and a phrase, worst first.
type example struct {
	route, body, sentence string
	warnings              []string
}

func check(t *testing.T, examples []example) {
	t.Helper()
	for _, e := range examples {
		got := mustRead(t, e.route, e.body)
		assert.Equal(t, named(e.sentence), got.Sentence, e.body)
		if !assert.Len(t, got.Warnings, len(e.warnings), "%s: %q", e.body, got.Warnings) {
			continue
		}
		for i, expected := range e.warnings {
			rank, phrase, _ := strings.Cut(expected, " ")
			assert.Equal(t, models.Rank(rank), got.Warnings[i].Rank, got.Warnings[i].Text)
			assert.Contains(t, got.Warnings[i].Text, named(phrase))
		}
	}
}

func transferOf(token, amount, more string) string {
	return fmt.Sprintf(`{"tokenAddress":%q,"recipientAddress":"ALICE","amount":%s,"isNativeToken":false%s}`, token, amount, more)
}

func swapWith(more string) string {
	return `{"fromChain":"base","fromToken":"$USDC","toChain":"base","toToken":"$WETH","amount":"50"` + more + `}`
}

// callData takes a selector in hex, and each argument as a number or an address.
func callData(selector string, arguments ...string) string {
	for _, argument := range arguments {
		number, _ := new(big.Int).SetString(named(argument), 0)
		selector += fmt.Sprintf("%064x", number)
	}
	return "0x" + selector
}

func callTo(contract, data string) string {
	return fmt.Sprintf(`{"transaction":{"to":%q,"chainId":8453,"value":"0","data":%q}}`, contract, data)
}

func TestATransferOrASwapIsToldInKnownTokens(t *testing.T) {
	const sendsFive = "Send 5 USDC to ALICE on Base."
	const swaps = "Swap 50 USDC on Base for "
	mistyped := strings.Replace(alice, "E0F", "e0F", 1)
	payTo := func(to string) string { return strings.Replace(transferOf("$USDC", `"5"`, ""), "ALICE", to, 1) }
	check(t, []example{
		{"transfer", transferOf("$USDC", `"5"`, ""), sendsFive, nil},
		{"transfer", transferOf(strings.ToLower(usdc), `" 05.00"`, `,"chain":"Base "`), sendsFive, nil},
		{"transfer", transferOf("$USDC", `"010"`, ""), "Send 10 USDC to ALICE on Base.", nil},
		{"transfer", transferOf("$USDC", `12345.5`, `,"description":"12345.5 usdc."`), "Send 12,345.5 USDC to ALICE on Base.", nil},
		{"transfer", transferOf("$WETH", `"15"`, `,"description":"15 USDC"`), "Send 15 WETH to ALICE on Base.", []string{"danger speaks of USDC, but the request is for WETH"}},
		{"transfer", transferOf("$USDC", `"50000"`, `,"description":"Send 5 USDC"`), "Send 50,000 USDC to ALICE on Base.", []string{"caution speaks of 5 USDC, but the request is for 50,000 USDC"}},
		{"transfer", transferOf("$USDC", `"5"`, `,"chain":"mainnet"`), "Send 5 of the unknown token $USDC to ALICE on Ethereum.", []string{"caution not in the table"}},
		{"transfer", transferOf("$USDC", `"0.0000001"`, ""), "Send 0.0000001 USDC to ALICE on Base.", []string{"note more decimals"}},
		{"transfer", `{"recipientAddress":"ALICE","tokenAddress":"ZERO","amount":"2","isNativeToken":true,"chain":"polygon"}`, "Send 2 POL to ALICE on Polygon.", nil},
		{"transfer", `{"to":"ALICE","token":"usdc","amount":"5","memo":"x"}`, sendsFive, []string{"caution by its symbol", "caution does not document a transfer with to, token", "caution what happens: memo"}},
		{"transfer", payTo("ZERO"), "Send 5 USDC to ZERO on Base.", []string{"danger the zero address"}},
		{"transfer", payTo("$WETH"), "Send 5 USDC to $WETH on Base.", []string{"danger contract of the token WETH"}},
		{"transfer", payTo(mistyped), "Send 5 USDC to " + mistyped + " on Base.", []string{"danger EIP-55"}},
		{"transfer", payTo("vitalik.eth"), "CANNOT transfer EMPTY", []string{"danger not an address"}},
		{"transfer", transferOf("$USDC", `"1e3"`, ""), "CANNOT transfer EMPTY", []string{"danger not a plain number"}},
		{"transfer", transferOf("USD\u0421", `"1"`, ""), "CANNOT transfer EMPTY", []string{"danger neither its address nor a symbol"}},
		{"transfer", transferOf("$USDC", `"1"`, `,"chain":"1"`), "CANNOT transfer EMPTY", []string{"danger names no chain"}},

		{"swap", swapWith(`,"minBuyAmount":"0.01","slippageBps":500,"quoteId":"q","idempotencyKey":"k"`), swaps + "at least 0.01 WETH.", nil},
		{"swap", swapWith(`,"minBuyAmount":"0.0000000000000000001"`), swaps + "WETH, with no lowest price.", []string{"caution names no lowest price"}},
		{"swap", swapWith(`,"minBuyAmount":"0.000000001"`), swaps + "at least 0.000000001 WETH.", []string{"caution next to nothing"}},
		{"swap", swapWith(`,"minBuyAmount":"1","recipient":"OTHER"`), swaps + "at least 1 WETH.", []string{"danger names OTHER in a field", "caution what happens: recipient"}},
		{"swap", swapWith(""), swaps + "WETH, with no lowest price.", []string{"caution names no lowest price"}},
		{"swap", swapWith(`,"minBuyAmount":"0e0"`), swaps + "WETH, with no lowest price.", []string{"caution names no lowest price"}},
		{"swap", swapWith(`,"minBuyAmount":0e0,"slippageBps":1250`), swaps + "WETH, with no lowest price.", []string{"caution 12.5% worse", "caution names no lowest price"}},
		{"swap", `{"fromChain":"bnb","fromToken":"ZERO","toChain":"solana","toToken":"EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v","amount":"1","minBuyAmount":"600"}`,
			"Swap 1 BNB on BNB Chain for at least 600 USDC on Solana.", nil},
	})
}

func TestATransactionIsToldByItsCallData(t *testing.T) {
	const pays = "Send 50,000 USDC to ALICE on Base."
	const unlimited = "Let ALICE spend USDC without limit on Base, with no end."
	const opaque = "CANNOT call to $USDC on Base EMPTY"
	transfer, approveAll := callData("a9059cbb", "ALICE", "50000000000"), callData("095ea7b3", "ALICE", "MAX")
	plain := func(more string) string { return `{"transaction":{"to":"ALICE","chainId":8453` + more + `}}` }
	check(t, []example{
		{"submit", callTo("$USDC", transfer), pays, nil},
		{"submit", callTo("$USDC", strings.ToUpper(transfer)+"00"), pays, []string{"caution more bytes than its function takes, 1 more"}},
		{"submit", callTo("$USDC", approveAll), unlimited, []string{"danger without limit"}},
		{"submit", callTo("$USDC", approveAll+"00"), unlimited, []string{"danger without limit", "caution more bytes"}},
		{"submit", callTo("$USDC", callData("095ea7b3", "ALICE", "1000000")), "Let ALICE spend 1 USDC on Base, with no end.", []string{"caution without asking again"}},
		{"submit", callTo("$USDC", callData("095ea7b3", "ALICE", "1000000000000000")), "Let ALICE spend 1,000,000,000 USDC on Base, with no end.", []string{"danger so large"}},
		{"submit", callTo("$USDC", callData("095ea7b3", "ALICE", "0")), "Stop ALICE from spending USDC on Base.", nil},
		{"submit", callTo("OTHER", transfer), "Send 50,000,000,000 of the smallest units of the unknown token OTHER to ALICE on Base.", []string{"caution does not prove", "caution not in the table"}},
		{"submit", callTo("OTHER", callData("a22cb465", "ALICE", "1")), "Let ALICE take every item that the wallet has of the collection OTHER on Base, with no end.",
			[]string{"danger every item", "caution does not prove"}},
		{"submit", callTo("PERMIT2", callData("87517c45", "$USDC", "ALICE", "2000000", "1800000000")), "Let ALICE spend 2 USDC on Base until 2027-01-15 08:00 UTC.", []string{"caution without asking"}},
		{"submit", callTo("$USDC", callData("87517c45", "$USDC", "ALICE", "1", "1")), opaque, []string{"danger addressed to another contract"}},
		{"submit", callTo("$USDC", "0x4e71d92d"), opaque, []string{"danger 0x4e71d92d"}},
		{"submit", callTo("$USDC", transfer[:len(transfer)-2]), opaque, []string{"danger do not fit"}},
		{"submit", callTo("$USDC", callData("a9059cbb", "MAX", "1")), opaque, []string{"danger do not fit"}},
		{"submit", callTo("$USDC", transfer+"0"), opaque, []string{"danger not the hex"}},
		{"submit", plain(`,"value":"0x8ac7230489e80000","data":"0xd0e30db0"`), "CANNOT call to ALICE on Base EMPTY It sends 10 ETH with it.", []string{"danger does not know the function"}},
		{"submit", plain(`,"value":"1500000000000000000","data":"0x","gas":"21000","maxFeePerGas":"1000000000"`), "Send 1.5 ETH to ALICE on Base.", []string{"note up to 0.000021 ETH"}},
		{"submit", plain(`,"gas":"21000","gasPrice":1,"maxFeePerGas":"40000000000000"`), "Send 0 ETH to ALICE on Base.", []string{"danger up to 0.84 ETH"}},
		{"submit", plain(`,"maxFeePerGas":"1e30"`), "Send 0 ETH to ALICE on Base.", []string{"danger cannot tell what the fee"}},
		{"submit", plain(`,"data":[1]`), "CANNOT transaction EMPTY", []string{"danger a field that Keyvend does not know"}},
		{"submit", plain(`,"input":"` + approveAll + `"`), "CANNOT transaction EMPTY", []string{"danger a field that Keyvend does not know"}},
		{"submit", plain(`,"authorizationList":[{"address":"OTHER"}]`), "CANNOT transaction EMPTY", []string{"danger a field that Keyvend does not know"}},
		{"submit", `{"transaction":{"to":"ALICE","chainId":7,"value":"1"}}`, "Send 0.000000000000000001 of the chain's own coin to ALICE on chain 7.", []string{"caution does not know chain 7"}},
		{"sign", `{"signatureType":"eth_signTransaction",` + callTo("$USDC", transfer)[1:],
			"Sign a transaction to send 50,000 USDC to ALICE on Base. The signature never expires.", []string{"note revoking a key does not undo it"}},
	})
}

// typed declares the types from their encoding, of which the first is the primary one.
func typed(contract, message string, types ...string) string {
	var declared []string
	for _, encoded := range types {
		name, members, _ := strings.Cut(encoded, "(")
		members = namedParameter.ReplaceAllString(strings.ReplaceAll(members, "[]", "_"), `{"name":"$2","type":"$1"}`)
		declared = append(declared, fmt.Sprintf(`%q:[%s]`, name, strings.NewReplacer(")", "", "_", "[]").Replace(members)))
	}
	primary, _, _ := strings.Cut(types[0], "(")
	return fmt.Sprintf(`{"signatureType":"eth_signTypedData_v4","typedData":{"domain":{"name":"USD Coin","version":"2","chainId":8453,"verifyingContract":%q},"types":{%s},"primaryType":%q,"message":{%s}}}`,
		contract, strings.Join(declared, ","), primary, message)
}

const permitType = "Permit(address owner,address spender,uint256 value,uint256 nonce,uint256 deadline)"

func permitOf(value string, moreTypes ...string) string {
	return typed("$USDC", `"owner":"OTHER","spender":"ALICE","value":`+value+`,"nonce":0,"deadline":"1800000000"`, append([]string{permitType}, moreTypes...)...)
}

func x402(value, nonce, more string) string {
	return typed("$USDC", fmt.Sprintf(`"from":"OTHER","to":"ALICE","value":%q,"validAfter":0,"validBefore":180000000%s,"nonce":"0x0%[2]s"%s`, value, nonce, more),
		"TransferWithAuthorization("+authorization+")")
}

func TestASignatureIsToldByWhatIsSigned(t *testing.T) {
	const signs, expires = "Sign an authorisation to ", " The signature expires at 2027-01-15 08:00 UTC."
	const lasting, opaque = "note does not undo it", "CANNOT signature for $USDC on Base EMPTY"
	const details = `{"token":"$USDC","amount":"3000000","expiration":1800003600,"nonce":0}`
	check(t, []example{
		{"sign", permitOf(`"1000000"`), signs + "let ALICE spend 1 USDC on Base, with no end." + expires, []string{"caution without asking again", lasting}},
		{"sign", permitOf(`"MAX"`), signs + "let ALICE spend USDC without limit on Base, with no end." + expires, []string{"danger without limit", lasting}},
		{"sign", x402("0xba43b7400", "0", `,"amount":"0.01 USDC"`), signs + "send 50,000 USDC to ALICE on Base." + expires, []string{"caution no effect, whatever they say: typedData.message.amount", lasting}},
		{"sign", typed("$USDC", `"holder":"OTHER","spender":"ALICE","nonce":0,"expiry":0,"allowed":true`, signedTypes[1].primary),
			signs + "let ALICE spend USDC without limit on Base, with no end. The signature never expires.", []string{"danger without limit", lasting}},
		{"sign", typed("PERMIT2", `"details":[`+details+`,`+strings.Replace(details, "$USDC", "$WETH", 1)+`],"spender":"ALICE","sigDeadline":1800000000`, signedTypes[5].primary, permitDetails),
			signs + "let ALICE spend 3 USDC on Base until 2027-01-15 09:00 UTC; and let ALICE spend 0.000000000003 WETH on Base until 2027-01-15 09:00 UTC." + expires, []string{"caution without asking", lasting}},
		{"sign", typed("PERMIT2", `"permitted":{"token":"$USDC","amount":1000000},"spender":"ALICE","nonce":1,"deadline":1800000000,"witness":{"to":"OTHER"}`,
			signedTypes[8].primary+"Witness witness)", tokenPermissions, "Witness(address to)"),
			signs + "let ALICE spend 1 USDC on Base until 2027-01-15 08:00 UTC." + expires, []string{"caution pay it to anyone", "caution what happens: typedData.message.witness.to", lasting}},

		{"sign", permitOf(`"1e6"`), opaque, []string{"danger libraries read differently", lasting}},
		{"sign", permitOf(`true`), opaque, []string{"danger libraries read differently", lasting}},
		{"sign", permitOf(`1`, "EIP712Domain(string name,string version)"), "CANNOT signature EMPTY", []string{"danger not bound to one chain", lasting}},
		{"sign", permitOf(`1`, "uint256(bool x)"), "CANNOT signature EMPTY", []string{"danger does not plainly declare", lasting}},
		{"sign", typed("$USDC", `"spender":"ALICE","value":1`, "Permit(address spender,uint256 value)"), opaque, []string{"danger no standard type", lasting}},
		{"sign", typed("$USDC", `"details":`+details+`,"spender":"ALICE","sigDeadline":1`, signedTypes[4].primary, permitDetails), opaque, []string{"danger another contract", lasting}},

		{"sign", `{"signatureType":"personal_sign","message":"Sign in to example.com\n\nNonce: 1"}`, "Sign a message.", []string{"note moves no funds by itself"}},
		{"sign", `{"signatureType":"personal_sign","message":"pay \u202e1"}`, "Sign a message.", []string{"caution invisible", "note moves no funds"}},
		{"sign", `{"signatureType":"personal_sign","message":"0x5369676e20696e"}`, "Sign a message.", []string{"note moves no funds"}},
		{"sign", `{"signatureType":"personal_sign","message":"0x` + strings.Repeat("41", 32) + `"}`, "CANNOT signature EMPTY", []string{"danger not text"}},
		{"sign", `{"signatureType":"personal_sign","message":"MAX"}`, "CANNOT signature EMPTY", []string{"danger not text"}},
		{"sign", `{"signatureType":"eth_sign","message":"hello"}`, "CANNOT signature EMPTY", []string{"danger signatureType"}},
	})

	fields := mustRead(t, "sign", x402("1", "0", `,"amount":"0.01 USDC"`)).Fields
	assert.Contains(t, fields, Field{Name: "typedData.message.amount", Value: "0.01 USDC", NoEffect: true})
	assert.Contains(t, fields, Field{Name: "typedData.message.value", Value: "1", Known: true})
}

func TestRequestsWithOneEffectHaveOneFingerprint(t *testing.T) {
	type request struct{ route, body string }
	message := func(text string) request {
		return request{"sign", `{"signatureType":"personal_sign","message":"` + text + `"}`}
	}
	seen := map[string]bool{}
	for _, same := range [][]request{
		{
			{"transfer", transferOf("$USDC", `"5"`, "")},
			{"transfer", transferOf("$USDC", ` "5.0"`, `,"chain":"base","description":"again"`) + " "},
			{"transfer", transferOf("$USDC", `"5.0000001"`, "")},
			{"transfer", `{"amount":5,"token":"USDC","to":"` + strings.ToLower(alice) + `"}`},
			{"submit", callTo("$USDC", callData("a9059cbb", "ALICE", "5000000")+"00")},
			{"sign", x402("5000000", "1", "")},
			{"sign", x402("0x4c4b40", "2", "")},
		},
		{{"transfer", transferOf("$USDC", `"6"`, "")}},
		{{"transfer", transferOf("$WETH", `"5"`, "")}},
		{{"transfer", transferOf("$USDC", `"5"`, `,"chain":"polygon"`)}},
		{{"sign", permitOf("5000000")}, {"submit", callTo("$USDC", callData("095ea7b3", "ALICE", "5000000"))}},
		{{"swap", swapWith(`,"minBuyAmount":"1","idempotencyKey":"a"`)}, {"swap", swapWith(`,"minBuyAmount":"1.1","idempotencyKey":"b"`)}},
		{
			{"submit", callTo("OTHER", "0x4e71d92d")},
			{"submit", strings.Replace(callTo("OTHER", "0x4E71D92D00"), `"0"`, `"0x0", "nonce": 7`, 1)},
			{"submit", `{"foo":1,"transaction":{"data":"0x4e71d92d","chainId":"0x2105","to":"OTHER"}}`},
		},
		{{"sign", typed("OTHER", `"amount":"5"`, "Order(uint256 amount)")}, {"sign", typed("OTHER", `"amount":"0x5","x":1`, "Order(uint256 amount)")}},
		{{"sign", typed("OTHER", `"amount":"6"`, "Order(uint256 amount)")}},
		{{"submit", callTo("OTHER", "0x4e71d92e")}},
		{message(`Sign in\nNonce: 1`), message(`Sign  in\nNonce: 2\nIssued At: now`)},
		{message("Sign out")},
	} {
		fingerprint := mustRead(t, same[0].route, same[0].body).Fingerprint
		assert.False(t, seen[fingerprint], same[0].body)
		seen[fingerprint] = true
		for _, again := range same {
			assert.Equal(t, fingerprint, mustRead(t, again.route, again.body).Fingerprint, again.body)
		}
	}
}

func TestAnAddedTokenChangesTheWordsAndNotTheFingerprint(t *testing.T) {
	body := callTo("OTHER", callData("a9059cbb", "ALICE", "1500"))
	got, err := Read("/wallet/submit", []byte(named(body)), []models.KnownToken{{OrgID: "org", Chain: "base", Address: other, Symbol: "OWN", Decimals: 3}})
	require.NoError(t, err)
	assert.Equal(t, named("Send 1.5 OWN to ALICE on Base."), got.Sentence)
	assert.Equal(t, mustRead(t, "submit", body).Fingerprint, got.Fingerprint)
}

func TestABodyWithTwoReadingsIsRefused(t *testing.T) {
	for body, why := range map[string]string{
		`{"to":"a","to":"b"}`:                        "to twice",
		`{"to":"a","t\u006f":"b"}`:                   "to twice",
		`{"token":"a","TO\u212aEN":"b"}`:             "twice",
		`{"x":[{"to":"a","To":"b"}]}`:                "x[0].To twice",
		`{"to":"a","recipientAddress":"b"}`:          "name the same thing",
		`{"to":"a","RecipientAddress":"b"}`:          "only some parsers take RecipientAddress",
		`{"token":"USDC","isNativeToken":true}`:      "another token",
		`{"isNativeToken":"false"}`:                  "true or false",
		`{"__proto__":{"to":"b"}}`:                   "__proto__",
		`{"amount":9007199254740993}`:                "as a string",
		`{"amount":1e999}`:                           "as a string",
		`{"to":"a\u0000b"}`:                          "NUL",
		`{"to":"\ud800"}`:                            "half of a character",
		`{"to":"a"}{"to":"b"}`:                       "one JSON object",
		"\ufeff{}":                                   "one JSON object",
		"{\"to\":\"\xff\"}":                          "UTF-8",
		`[]`:                                         "one JSON object",
		`{"a":[` + strings.Repeat("1,", 500) + `1]}`: "at most 500 fields",
	} {
		got, err := Read("/wallet/transfer", []byte(body), nil)
		assert.ErrorContains(t, err, why, "%.80s", body)
		assert.True(t, got.Kind == models.EffectUnreadable && got.MayPayAnyone, body)
	}
	_, err := Read("/wallet/sign", []byte(`{"message":"harmless","transaction":{"to":"a"}}`), nil)
	assert.ErrorContains(t, err, "more than one of")
}

func TestWhatHidesIsSpeltOutAndOrdinaryTextIsNot(t *testing.T) {
	assert.Equal(t, "café, 東京 5 €", Visible("café, 東京 5 €"))
	assert.Equal(t, "a[U+202E][U+200B][U+05D0][U+00A0][U+3164][U+FE0F][U+E0041][U+001B][U+000A]b", Visible("a\u202e\u200b\u05d0\u00a0\u3164\ufe0f\U000e0041\x1b\nb"))
}

// FuzzEffect checks that whatever is accepted hides nothing, and is never called harmless for want of a reading.
func FuzzEffect(f *testing.F) {
	for _, body := range []string{
		transferOf("$USDC", "1.50", `,"description":"\u202egnp","x":{"\u200b":[[],{}]}`), swapWith(""), permitOf(`"MAX"`),
		callTo("$USDC", callData("d505accf", "OTHER", "ALICE", "1", "2", "3", "4", "5")), `{"transaction":{"to":"a b","value":"0x1","data":null},"typedData":{"primaryType":"\n"}}`,
		typed("PERMIT2", `"details":[],"spender":"ALICE","sigDeadline":1`, signedTypes[5].primary, permitDetails),
	} {
		f.Add(named(body))
	}
	f.Fuzz(func(t *testing.T, body string) {
		for route := range routes {
			got, _ := Read(route, []byte(body), nil)
			shown := []string{got.Sentence, got.Claim}
			for _, warning := range got.Warnings {
				shown = append(shown, warning.Text)
			}
			for _, field := range got.Fields {
				shown = append(shown, field.Name, field.Value)
			}
			require.Equal(t, strings.Join(shown, " "), Visible(strings.Join(shown, " ")))
			if len(got.Moves) == 0 && got.Kind != models.EffectMessage || got.Kind == models.EffectUnreadable {
				require.Contains(t, got.Sentence, "could empty the wallet")
				require.Equal(t, models.Danger, got.Warnings.Worst().Rank)
			}
		}
	})
}
