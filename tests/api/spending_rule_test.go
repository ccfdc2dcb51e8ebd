package api_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestARuleTakesAPasswordAndIsReadAsPeopleTypeIt(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.WalletAgent("approve", `,"allowed_recipients":{"evm":["`+harness.Alice+`"]}`)
	const terms = `{"chain":" Base ","token":"usdc\n","max_per_payment":" 010.50","max_per_day":50,"payees":[" %s"],"may_buy":"ANY","expires_at":null}`
	rules := g.Path + "/spending-rules"
	w.Owner.Post(rules, terms, harness.Alice).Is(403, "X-Auth-Confirm")
	w.Owner.With("X-Auth-Confirm", "wrong").Post(rules, terms, harness.Alice).Is(403, "not your password")
	added := w.Owner.With("X-Auth-Confirm", harness.Password).Post(rules, terms, strings.ToLower(harness.Alice)).Is(201, "can lose 50 USDC every day", "cannot pay with x402")
	require.Equal(t, `["base","`+harness.USDC+`","10.5","50",["`+harness.Alice+`"],"any"]`, added.Text("[chain,token,max_per_payment,max_per_day,payees,may_buy]"))
	w.Owner.Events("spending_rule.created", added.Text("id")).Is(200, `"new":"10.5"`, harness.Alice)

	privateKey := "0x" + strings.Repeat("ab", 32)
	for fields, why := range map[string]string{
		`"token":"DEGEN"`:                          "table of known tokens",
		`"chain":"dogechain"`:                      "chain must be one of",
		`"max_per_payment":"1,000"`:                "no comma",
		`"max_per_day":"5"`:                        "max_per_payment is more than max_per_day",
		`"payees":["` + privateKey + `"]`:          "must be an address on Base",
		`"max_per_week":"100"`:                     "does not enforce it",
		`"payees":["any","` + harness.Alice + `"]`: "write it alone",
	} {
		require.NotContains(t, g.TryRule(","+fields).Is(400, why).Body, privateKey)
	}
	g.TryRule(`,"wallet_id":"wlt_former"`).Is(409, "wlt_sandbox, not wlt_former")
	require.Equal(t, 1, g.Get(rules).Is(200).Number("rules.#"))

	g.Update(`"bankr_api_access":"full"`)
	g.Get(rules).Is(200, `"status":"other_access"`)
	g.TryRule("").Is(400, "which no rule would limit")
	w.Owner.Delete(g.Path).Is(204)
	require.Zero(t, w.Rows("spending_rules"))
}
