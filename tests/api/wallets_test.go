package api_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestAnAgentGetsOneWalletHoweverOftenItIsAskedFor(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		neighbour, g := w.Owner.NewAgent(""), w.WalletAgent("full", "")
		w.Owner.Get(g.Path).Is(200, "shares the wallet wlt_sandbox with another agent")
		w.Fail(sandbox.MakeWallet, sandbox.Fault{Status: 403})
		w.Owner.Post(g.Path+"/wallet", "").Is(502, "quota")
		w.Fail(sandbox.MakeWallet, sandbox.Fault{Lose: true})
		w.Owner.Post(g.Path+"/wallet", "").Is(502)
		require.Empty(t, w.Owner.Get(g.Path).Text("bankr_wallet_id"))

		w.Bankr.SetFaults(nil)
		servers := []*harness.Instance{w.Server, w.Start("api")}
		answers := harness.AtOnce(6, func(i int) harness.Answer { return w.Owner.At(servers[i%2]).Post(g.Path+"/wallet", "") })
		var statuses []int
		for _, answer := range answers {
			statuses = append(statuses, answer.Status)
			require.Equal(t, answers[0].Text("[wallet_id,evm_address]"), answer.Text("[wallet_id,evm_address]"))
			require.Contains(t, answer.Text("advice"), "bankr llm credits add")
		}
		require.Equal(t, map[int]int{201: 1, 200: 5}, harness.Tally(statuses))
		wallet := answers[0].Text("wallet_id")
		require.NotContains(t, w.Owner.Get(g.Path).Is(200, wallet).Body, "shares")
		require.Empty(t, w.Bankr.Keys())

		listed := w.Owner.Get("/v1/org/bankr-wallets").Is(200)
		require.Equal(t, fmt.Sprintf(`[%q,"wlt_sandbox"]`, wallet), listed.Text("[wallets.#(is_default==false).wallet_id,wallets.#(is_default==true).wallet_id]"))
		require.Equal(t, 2, listed.Number("wallets.#"))
		require.Equal(t, w.Owner.Get(neighbour.Path).Text("name"), listed.Text("wallets.#(is_default==true).agents.0"))
		w.Owner.Get("/v1/org/bankr-wallets?limit=1").Is(200, `"has_more":true`)

		// Bankr may forget an idempotency key, so it is not asked again.
		g.Update(`"bankr_wallet_id":""`)
		calls := w.CountCalls(sandbox.MakeWallet, sandbox.Fault{})
		w.Owner.Post(g.Path+"/wallet", "").Is(200, wallet)
		require.Zero(t, calls.Load())
	})
}

func TestAWalletIsReadWithOneKeyThatServesNothingElse(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.NewAgent(`"bankr_api_access":"read"`)
		wallet := w.Owner.Post(g.Path+"/wallet", "").Is(201, `"holdings_read_at":null`).Text("wallet_id")
		w.Owner.Post(g.Path+"/wallet/refresh", "").Is(200, `"holdings":[]`, `"llm_credits_usd":0`, "advice")

		w.Bankr.Fund(wallet)
		gate, read := w.NewGate(), make(chan harness.Answer, 1)
		w.Fail(sandbox.WalletRead, sandbox.Fault{Done: gate.Hold})
		w.Pass(time.Minute)
		go func() { read <- w.Owner.Post(g.Path+"/wallet/refresh", "") }()
		harness.Receive(t, "the wallet is being read", gate.Reached)
		g.Chat().Is(401)
		g.Post(g.KeyPath(g.Leases().Text("leases.0.id"))+"/proxy-token", "").Is(403, "serves nothing else")
		gate.Open()
		funded := harness.Receive(t, "it is read", read).Is(200, `"llm_credits_usd":100`)
		require.Equal(t, `[["ETH","1",2500],["USDC","1000",1000]]`, funded.Text("holdings.#.[symbol,amount,value_usd]"))
		require.Empty(t, funded.Text("advice"))

		// Anyone can send a wallet a token with any name and price.
		w.Fail(sandbox.WalletRead, sandbox.Fault{Answer: func(out http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(out, `{"balances":{"base":{"nativeBalance":"0.5","tokenBalances":[{"token":{"balance":1e3,"balanceUSD":9,"baseToken":{"address":%q,"symbol":"USDC"}}}]}}}`, harness.Mallory)
		}})
		w.Pass(time.Minute)
		spammed := w.Owner.Post(g.Path+"/wallet/refresh", "").Is(200, funded.Text("evm_address"))
		require.Equal(t, `[["ETH","0.5"],["1000"]]`, spammed.Text("holdings.#.[symbol,amount]"))
		w.Fail(sandbox.WalletRead, sandbox.Fault{Garble: true})
		w.Pass(time.Minute)
		w.Owner.Post(g.Path+"/wallet/refresh", "").Is(502, "the last reading stands")
		require.Equal(t, gjson.Get(spammed.Body, "holdings").Raw, w.Owner.Get(g.Path+"/wallet").Text("holdings"))

		harness.Eventually(t, "every key is dead", w.NoKeyLives)
		require.Len(t, w.Bankr.Keys(), 4)
		for _, key := range w.Bankr.Keys() {
			require.True(t, key.Permissions["readOnly"] && !key.Permissions["walletApiEnabled"] && !key.Permissions["agentApiEnabled"])
		}
	})
}
