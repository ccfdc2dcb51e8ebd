package shroud_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// unpaced is for tests that send more writes than Bankr takes in a minute.
func unpaced(t *testing.T, kind storetest.Kind) *harness.World {
	return harness.New(t, kind).Set("BANKR_WRITES_PER_MINUTE", "1000", "BANKR_PARTNER_CALLS_PER_MINUTE", "10000").Started()
}

// ruled has a rule, and calls with its own key, which outlasts any move of the clock.
func ruled(w *harness.World, fields string) *harness.Agent {
	g := asker(w)
	g.AddRule(fields)
	g.Token = g.Key
	return g
}

func pay(g *harness.Agent, amount string) harness.Answer {
	return g.Post(harness.TransferPath, harness.Pay(harness.Alice, amount))
}

func TestARuleLetsPaymentsPassUntilItsDayIsSpent(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := unpaced(t, kind)
		g := ruled(w, `,"max_per_day":"25","may_buy":["eth"]`)
		require.Equal(t, "walletApiEnabled", flagsOf(w, pay(g, "10").Is(200, "txHash")))
		rule := w.Owner.Get(g.Path+"/spending-rules").Is(200, `"may_buy":["native"]`, `"token":"`+harness.USDC+`"`).Text("rules.0.id")
		awaitPayment(w, "succeeded").Is(200, `"allowed_by":"spending_rule"`, rule)
		w.Owner.Events("bankr_request.sent", "").Is(200, rule)
		harness.Eventually(t, "its key is dead", w.NoKeyLives)

		w.Pass(12 * time.Hour)
		pay(g, "10").Is(200)
		g.Post("/wallet/swap", `{"fromChain":"base","fromToken":%q,"toChain":"base","toToken":"0x%s","amount":"4.5"}`, harness.USDC, strings.Repeat("e", 40)).Is(200)
		const why = "its rule has only 0.5 USDC left of 25 USDC in 24 hours"
		held := pay(g, "0.500001").Is(403, "approval_required", why).Text("approval_id")
		w.Owner.Get("/v1/approvals/"+held).Is(200, why, `"suggested_rule":{"chain":"base"`)
		pay(g, "0.5").Is(200)
		require.Equal(t, "975", usdc(w))

		w.Pass(12*time.Hour - time.Minute)
		require.Equal(t, "0", g.Remaining())
		w.Pass(2 * time.Minute)
		require.Equal(t, "10", g.Remaining(), "the day is any 24 hours")
		w.Owner.Delete(g.Path + "/spending-rules/" + rule).Is(204)
		pay(g, "1").Is(403, "because the agent has none")
	})
}

func TestASignatureCountsUntilADayAfterItExpires(t *testing.T) {
	w := harness.OnSQLite(t)
	g := ruled(w, "")
	g.Post("/wallet/sign", harness.X402Until("7000000", w.Now().Add(14*time.Minute))).Is(200, "signature")
	g.Post("/wallet/sign", harness.X402Until("1", w.Now().Add(16*time.Minute))).Is(403, "does not expire within 15 minutes")
	w.Pass(24*time.Hour + 13*time.Minute)
	require.Equal(t, "43", g.Remaining())
	w.Pass(2 * time.Minute)
	require.Equal(t, "50", g.Remaining())
}

func TestARequestForASignatureHoldsItsRepeatsBackOnlyUntilThatExpires(t *testing.T) {
	w := harness.OnSQLite(t)
	g := asker(w)
	sign := func() harness.Answer {
		return g.Post("/wallet/sign", harness.X402Until("7000000", w.Now().Add(time.Minute)))
	}
	sign().Is(403, "approval_required")
	g.AddRule("")
	w.Pass(30 * time.Second)
	sign().Is(403, "same effect waits for a person")
	w.Pass(61 * time.Second)
	sign().Is(200, "signature")
}

func TestAPersonWhoRevokesAllSuspendsTheRules(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, other, member := asker(w), ruled(w, ""), w.NewPerson("member")
		rule := g.AddRule("")
		g.Post(g.Path+"/bankr-keys/revoke-all", "").Is(200)
		pay(g, "1").Is(200)

		member.Post(g.Path+"/bankr-keys/revoke-all", "").Is(200)
		pay(g, "2").Is(403, "is suspended")
		pay(other, "2").Is(200)
		w.Owner.Events("spending_rule.suspended", g.ID).Is(200, member.Email)
		w.Owner.With("X-Auth-Confirm", harness.Password).Post(rule+"/confirm", "").Is(200)
		pay(g, "3").Is(200)

		member.Post("/v1/org/bankr-keys/revoke-all", "").Is(200)
		pay(other, "4").Is(403, "is suspended")
	})
}

func TestARuleGetsBackOnlyWhatSurelyDidNotHappen(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := unpaced(t, kind)
		g := ruled(w, `,"max_payments_per_day":4`)
		answering := func(status int, body string) sandbox.Fault {
			return sandbox.Fault{Answer: func(out http.ResponseWriter, _ *http.Request) {
				out.WriteHeader(status)
				fmt.Fprint(out, body)
			}}
		}
		w.Fail(sandbox.Create, sandbox.Fault{Status: 400})
		pay(g, "1").Is(502)
		for _, tc := range []struct {
			fault                  sandbox.Fault
			amount, outcome, after string
		}{
			{sandbox.Fault{Status: 429}, "2", "not_sent", "50"},
			{answering(400, `{"error":"Insufficient balance"}`), "3", "failed", "50"},
			{sandbox.Fault{Lose: true}, "4", "unknown", "46"},
			{answering(400, `{"success":false,"signature":"0xab"}`), "5", "unknown", "41"},
			{sandbox.Fault{}, "6", "succeeded", "35"},
		} {
			w.Fail(sandbox.WalletWrite, tc.fault)
			pay(g, tc.amount)
			awaitPayment(w, tc.outcome)
			require.Equal(t, tc.after, g.Remaining(), tc.amount)
		}
		pay(g, "1").Is(403, "allows 4 payments in 24 hours")
	})
}

func TestARepeatIsCoveredOnlyIfTheLastTryClearlyEnded(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := unpaced(t, kind)
		g := ruled(w, "")
		g.Post(harness.TransferPath, harness.Pay(harness.Alice, "1")).Is(200)
		pay(g, "1").Is(200)

		waiting := g.Held(harness.TransferPath, strings.Replace(harness.Pay(harness.Alice, "2"), "}", `,"memo":"May"}`, 1))
		respelt := pay(g, "2.0").Is(403, "same effect waits for a person").Text("approval_id")
		g.Exchange().Post("/v1/approvals/"+respelt+"/cancel", "").Is(200)
		g.Token = g.Key
		w.Owner.Post(waiting+"/deny", "").Is(200)
		pay(g, "2.00").Is(403, "was rejected in the last 24 hours")

		w.Fail(sandbox.WalletWrite, sandbox.Fault{Lose: true})
		pay(g, "3").Is(502)
		pay(g, "3").Is(403, "its outcome is unknown")

		// The client gives up, and tries again while Bankr still has its first try.
		gate := w.NewGate()
		w.Fail(sandbox.WalletWrite, sandbox.Fault{Done: gate.Hold})
		first, hangUp := startWrite(g.Actor, harness.TransferPath, harness.Pay(harness.Alice, "4"))
		harness.Receive(t, "it is at Bankr", gate.Reached)
		hangUp()
		<-first
		w.Bankr.SetFaults(nil)
		second, _ := startWrite(g.Actor, harness.TransferPath, harness.Pay(harness.Alice, "4"))
		pay(g, "5").Is(200)
		gate.Open()
		harness.Receive(t, "the second try is answered", second).Is(403, "after its client had left")
		require.Equal(t, "986", usdc(w))

		w.Pass(25 * time.Hour)
		for _, amount := range []string{"2", "3", "4"} {
			pay(g, amount).Is(200)
		}
	})
}

func TestARuleCoversOnlyItsWalletAndNoMembersToken(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.WalletAgent("approve", "")
	g.AddRule(`,"payees":"any"`)
	tokenBy := func(person harness.Actor, fields string) harness.Actor {
		lease := person.Post(g.LeasePath(), `{"permissions":{"wallet_api_enabled":true}%s}`, fields).Is(201).Text("lease_id")
		return w.As(person.Post(g.KeyPath(lease)+"/proxy-token", "").Is(200).Text("token"))
	}
	send := func(as harness.Actor, amount string) harness.Answer {
		return as.Post(harness.TransferPath, harness.Pay(harness.Alice, amount))
	}
	send(tokenBy(w.NewPerson("member").Actor, ""), "1").Is(403, "a proxy token that a member made")
	send(tokenBy(w.Owner, `,"wallet_id":"wlt_treasury"`), "2").Is(403, "for another wallet than its rule")
	onFormerWallet := tokenBy(g.Actor, "")
	send(onFormerWallet, "3").Is(200)
	awaitPayment(w, "succeeded")
	lookalike := strings.ToLower(harness.Alice[:10] + strings.Repeat("0", 26) + harness.Alice[36:])
	g.Post(harness.TransferPath, harness.Pay(lookalike, "1")).Is(403, "begins and ends like")

	g.Update(`"bankr_wallet_id":"wlt_treasury"`)
	send(g.Actor, "4").Is(403, "was made for another wallet")
	send(onFormerWallet, "5").Is(403, "was made for another wallet")
	require.Equal(t, []string{"997", "1000"}, []string{usdc(w), w.Bankr.Balance("wlt_treasury", "USDC")})
}

func TestARuleThatEndsWhileTheKeyIsMadeCoversNothing(t *testing.T) {
	w := harness.OnSQLite(t)
	g, gate := asker(w), w.NewGate()
	rule := g.AddRule("")
	w.Fail(sandbox.Create, sandbox.Fault{Done: gate.Hold})
	answer, _ := startWrite(g.Actor, harness.TransferPath, harness.TransferBody)
	harness.Receive(t, "the key is being made", gate.Reached)
	w.Owner.Delete(rule).Is(204)
	gate.Open()
	harness.Receive(t, "it is answered", answer).Is(403, "approval_required")
	harness.Eventually(t, "the key is dead", w.NoKeyLives)
	require.Equal(t, "1000", usdc(w))
}

func TestPaymentsQueueForLeasesAndForBankrsMinuteAndUseNothingUpIfRefused(t *testing.T) {
	w := harness.OnSQLite(t)
	g, gate := w.WalletAgent("approve", ""), w.NewGate()
	g.AddRule("")
	w.Fail(sandbox.WalletWrite, sandbox.Fault{Done: gate.Hold})
	g.ShroudURL()
	answers := make(chan []int, 1)
	go func() {
		answers <- harness.AtOnce(12, func(i int) int { return pay(g, fmt.Sprintf("1.%02d", i)).Status })
	}()
	for range 5 {
		harness.Receive(t, "a payment is at Bankr", gate.Reached)
	}
	require.Len(t, w.Bankr.Keys(), 5)
	gate.Open()
	require.Equal(t, map[int]int{200: 8, 429: 4}, harness.Tally(harness.Receive(t, "all are answered", answers)))
	require.Len(t, w.Bankr.Keys(), 8)

	w.Pass(62 * time.Second)
	harness.Eventually(t, "their keys are dead", w.NoKeyLives)
	for range 5 {
		g.Lease("")
	}
	refused, _ := startWrite(g.Actor, harness.TransferPath, harness.TransferBody)
	w.Hurry("it is refused", func() bool { return len(refused) > 0 })
	require.NotEmpty(t, (<-refused).Is(429, "none came free in time").Header.Get("Retry-After"))
	require.Equal(t, 92, g.Get(g.Path+"/spending-rules").Number("rules.0.remaining_payments"))
	require.Zero(t, w.Owner.Get("/v1/approvals").Number("approvals.#"))
}
