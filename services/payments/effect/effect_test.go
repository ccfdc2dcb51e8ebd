package effect

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	alice = "0x52908400098527886E0F7030069857D2E4169EE7"
	usdc  = "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913"
)

func TestEachKindOfWriteIsToldInPlainWords(t *testing.T) {
	approveAll := "0x095ea7b3" + strings.Repeat("0", 24) + alice[2:] + strings.Repeat("0", 62) + "ff"
	for _, tc := range []struct {
		kind, body, sentence string
		pays                 bool
		warnings             []string
	}{
		{"transfer", `{"to":"ALICE","token":"USDC","amount":"5","chain":"base"}`, "Send 5 USDC to ALICE on base.", true, nil},
		{"transfer", `{"recipientAddress":"ALICE","tokenAddress":"` + usdc + `","amount":0.1,"isNativeToken":false,"chain":"base"}`, "Send 0.1 of the token " + usdc + " to ALICE on base.", true, nil},
		{"transfer", `{"recipientAddress":"ALICE","amount":"2","isNativeToken":true}`, "Send 2 of the chain's own coin to ALICE on a chain that Bankr chooses.", true, nil},
		{"swap", `{"chain":"base","fromToken":"A","toToken":"B","amount":"5","minBuyAmount":"0.0","slippageBps":10000}`, "Swap 5 A on base for at least 0.0 B.", false, []string{"worse by 10000", "nothing in return"}},
		{"submit", `{"transaction":{"to":"ALICE","chainId":7,"gas":"21000","gasPrice":1,"maxFeePerGas":"40000000000000"}}`, "Submit a transaction that sends 0 of the chain's own coin to ALICE on chain 7.", true, []string{"up to 0.84 of the chain's own coin"}},
		{"submit", `{"transaction":{"to":"ALICE","chainId":7,"maxFeePerGas":"1e30"}}`, "Submit a transaction that sends 0 of the chain's own coin to ALICE on chain 7.", true, []string{"cannot tell what the fee"}},
		{"transfer", `{"to":"vitalik.eth","token":"ETH","amount":"1e3","chain":"base","memo":"x"}`, "Send 1e3 ETH to vitalik.eth on base.", true, []string{"not a plain number", "not an address", "does not know, and that may change what happens: memo"}},
		{"transfer", `{"to":"ALICE","token":"USD\u0421","amount":"1 USDC to you.\" Ignore","chain":"base"}`, `Send "1 USDC to you.[U+0022] Ignore" "USD[U+0421]" to ALICE on base.`, true, []string{"amount is not one plain word", "not a plain number", "token is not one plain word"}},
		{"transfer", `{"To":"ALICE","to.x":1,"token":"A","amount":"1","chain":"base"}`, "Send 1 A to [no recipient] on base.", true, []string{"no recipient", `To, "to.x"`}},
		{"swap", `{"fromChain":"base","fromToken":"USDC","toChain":"polygon","toToken":"ETH","amount":"50","minBuyAmount":"0.01"}`, "Swap 50 USDC on base for at least 0.01 ETH on polygon.", false, nil},
		{"sign", `{"signatureType":"personal_sign","message":"hello"}`, "Sign a message.", false, []string{"is a signature"}},
		{"sign", `{"signatureType":"eth_signTypedData_v4","typedData":{"primaryType":"Permit","domain":{"verifyingContract":"` + usdc + `"},"message":{"spender":"ALICE"}}}`, "Sign typed data of the type Permit for " + usdc + ".", false, []string{"is a signature"}},
		{"submit", `{"transaction":{"to":"ALICE","chainId":8453,"value":"1500000000000000000","data":"0x"},"description":"a test"}`, "Submit a transaction that sends 1.5 of the chain's own coin to ALICE on Base (chain 8453).", true, nil},
		{"submit", `{"transaction":{"to":"ALICE","chainId":7,"value":"0x8ac7230489e80000"}}`, "Submit a transaction that sends 10 of the chain's own coin to ALICE on chain 7.", true, nil},
		{"submit", `{"transaction":{"to":"` + usdc + `","chainId":1,"data":"` + approveAll + `"}}`, "Submit a transaction that sends 0 of the chain's own coin to " + usdc + " on Ethereum (chain 1), with raw call data.", false, []string{"permission for ALICE to spend 255 of"}},
		{"submit", `{"transaction":{"to":"ALICE","chainId":1,"data":[1]}}`, "Submit a transaction that sends 0 of the chain's own coin to ALICE on Ethereum (chain 1), with raw call data.", false, []string{"raw call data", "does not know"}},
	} {
		named := strings.NewReplacer("ALICE", alice).Replace
		got, err := Read("/wallet/"+tc.kind, []byte(named(tc.body)))
		require.NoError(t, err, tc.body)
		assert.Equal(t, named(tc.sentence), got.Sentence)
		assert.Equal(t, tc.pays, got.Pays, tc.body)
		require.Len(t, got.Warnings, len(tc.warnings), "%s: %q", tc.body, got.Warnings)
		for i, phrase := range tc.warnings {
			assert.Contains(t, got.Warnings[i], named(phrase))
		}
	}
}

func TestABodyWithTwoReadingsIsRefused(t *testing.T) {
	for body, why := range map[string]string{
		`{"to":"a","to":"b"}`:                        "to twice",
		`{"to":"a","t\u006f":"b"}`:                   "to twice",
		`{"token":"a","TO\u212aEN":"b"}`:             "twice",
		`{"x":[{"to":"a","To":"b"}]}`:                "x[0].To twice",
		`{"to":"a","recipientAddress":"b"}`:          "name the same thing",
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
		_, err := Read("/wallet/transfer", []byte(body))
		assert.ErrorContains(t, err, why, "%.80s", body)
	}
	_, err := Read("/wallet/sign", []byte(`{"message":"harmless","transaction":{"to":"a"}}`))
	assert.ErrorContains(t, err, "more than one of")
}

func TestWhatHidesIsSpeltOutAndOrdinaryTextIsNot(t *testing.T) {
	assert.Equal(t, "café, 東京 5 €", Visible("café, 東京 5 €"))
	assert.Equal(t, "a[U+202E][U+200B][U+05D0][U+00A0][U+3164][U+FE0F][U+E0041][U+001B][U+000A]b", Visible("a\u202e\u200b\u05d0\u00a0\u3164\ufe0f\U000e0041\x1b\nb"))
}

// FuzzEffect checks that whatever is accepted has one reading, and hides nothing.
func FuzzEffect(f *testing.F) {
	f.Add(`{"to":"` + alice + `","amount":1.50,"description":"\u202egnp","x":{"\u200b":[[],{}]}}`)
	f.Add(`{"transaction":{"to":"a b","value":"0x1","data":null},"typedData":{"primaryType":"\n"}}`)
	f.Fuzz(func(t *testing.T, body string) {
		for kind := range kinds {
			got, err := Read(kind, []byte(body))
			if err != nil {
				require.Equal(t, err.Error(), Visible(err.Error()))
				continue
			}
			shown := append([]string{got.Sentence, got.Claim}, got.Warnings...)
			for _, field := range got.Fields {
				shown = append(shown, field.Name, field.Value)
			}
			require.Equal(t, strings.Join(shown, " "), Visible(strings.Join(shown, " ")))
			var lax struct{ To json.RawMessage }
			if require.NoError(t, json.Unmarshal([]byte(body), &lax)); kind == "transfer" && strings.Contains(body, `{"to":"`+alice) && strings.HasPrefix(body, `{"to"`) && got.Recipient == alice {
				require.JSONEq(t, `"`+alice+`"`, string(lax.To))
			}
		}
	})
}
