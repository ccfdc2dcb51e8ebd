package cli_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// A call to the model "sandbox" costs $0.000111.
const callSandbox = `curl -s $OPENAI_BASE_URL/chat/completions -H "Authorization: Bearer $OPENAI_API_KEY" -d '{"model":"sandbox"}';`

func TestRunHoldsTheCommandToItsBudgetAndSaysWhatItSpent(t *testing.T) {
	w := harness.OnSQLite(t)
	harness.Shell(t, "true")
	own := w.Terminal(w.Owner.LeasingAgent("").Key)
	result := w.Execute(own.Env, "", "run", "--budget", "$0.0002", "--", "sh", "-c", strings.Repeat(callSandbox, 3)+"exit 7")
	require.Equal(t, []int{7, 2, 1}, []int{result.Code, strings.Count(result.Out, "Hello from the Bankr"), strings.Count(result.Out, `"type":"budget_exceeded"`)}, result.Out)
	require.Contains(t, result.Err, "spent $0.000222 of its budget of $0.0002")
	require.Empty(t, w.Bankr.LiveKeys())
	require.NotContains(t, w.Execute(own.Env, "", "run", "true").Err, "spent", "a script without a budget is spared the wait")
}

func TestWhatAShellMakesOfADollarSignNeverLiftsABudget(t *testing.T) {
	w := harness.OnSQLite(t)
	w.Owner.LeasingAgent(`"name":"trader","shroud_config":{"daily_budget_usd":3}`)
	s := w.Terminal(w.Owner.Token)
	for _, line := range []string{"run --agent trader --budget", "agent bankr-key lease trader --budget", "agent update trader --daily-budget", "budget set --monthly"} {
		for _, amount := range []string{"", "0", "00", "--", "bash.50"} {
			w.Refuse(s.Env, "a shell", append(strings.Fields(line), amount)...)
		}
	}
	require.Empty(t, w.Bankr.Keys())
	require.Equal(t, "3", s.JSON("budget trader", "remaining_usd"))
}

func TestALimitsFlagLeavesTheOtherLimitsAlone(t *testing.T) {
	w := harness.OnSQLite(t)
	s := w.Terminal(w.Owner.Token)
	const limits = "shroud_config.[daily_budget_usd,monthly_budget_usd,allowed_models.#,denied_models.0,max_requests_per_minute,max_requests_per_day,max_tokens_per_request]"
	own := w.Terminal(s.JSON("agent create trader --daily-budget $5 --allowed-models a,b* --denied-models c --max-requests-per-minute 7 --max-requests-per-day 8 --max-tokens-per-request 9", "api_key"))
	require.Equal(t, `[5,0.5,2,"c",7,8,9]`, s.JSON("agent update trader --monthly-budget 0.50", limits))
	require.Equal(t, `[5,0.5,2,"c",7,8,9]`, s.JSON("agent update trader --description bot", limits))
	s.Run("budget set trader --monthly 6")
	require.Equal(t, `[0,6,0,"c",0,8,9]`, s.JSON("agent update trader --daily-budget None --allowed-models= --max-requests-per-minute 0", limits))

	s.Run("budget set --daily 4 --monthly 40")
	require.Equal(t, "[4,0]", s.JSON("budget set --monthly none", "[daily_budget_usd,monthly_budget_usd]"))
	require.Contains(t, s.Run("budget"), "$0.00 of $4.00")
	require.Regexp(t, `(?s)Left to spend +\$4.00.*requests a day +0 of 8`, own.Run("budget"))
	require.Equal(t, "1.5", s.JSON("agent bankr-key lease trader --budget 1.50", "budget_usd"))
}

func TestABudgetIsToppedUpByAnAdminOrAtAnAgentsRequest(t *testing.T) {
	w := harness.OnSQLite(t)
	w.AtNoon()
	g := w.Owner.NewAgent(`"name":"trader","shroud_config":{"daily_budget_usd":1}`)
	s, own := w.Terminal(w.Owner.Token), w.Terminal(g.Key)
	require.Contains(t, s.Run("budget top-up trader --amount 2"), "$0.00 of $3.00, $3.00 left, after a top-up of $2.00")
	id := own.JSON("budget request --amount 0.50 --reason reports", "id")
	require.Contains(t, s.Run("approval approve "+id), "a top-up of $0.50 to its budget")
	require.Equal(t, "3.5", own.JSON("budget", "remaining_usd"))
	require.Equal(t, "1", s.JSON("budget remove-top-ups trader", "remaining_usd"))
}

func TestWhatANeighboursOpenCallHoldsIsShown(t *testing.T) {
	w := harness.OnSQLite(t)
	w.AtNoon()
	w.Owner.Put("/v1/org/budget", `{"daily_budget_usd":1}`).Is(200)
	w.Owner.NewAgent(`"name":"trader"`)
	neighbour, gate := w.AgentWithLease(""), w.NewGate()
	w.Fail(sandbox.Gateway, sandbox.Fault{Done: gate.Hold})
	answer, _ := neighbour.Begin(`{"model":"sandbox-large"}`)
	harness.Receive(t, "the call is at Bankr", gate.Reached)
	require.Contains(t, w.Terminal(w.Owner.Token).Run("budget trader"), "$1.00 left; open calls hold $2.40")
	w.Browse(harness.OwnerEmail).Get("/").Is(200, "Open calls hold $2.40")
	gate.Open()
	harness.Receive(t, "the call ends", answer).Is(200)
}

func TestUnpricedCallsAreNeverShownAsFree(t *testing.T) {
	w := harness.OnSQLite(t)
	w.AtNoon()
	g, s := w.AgentWithLease(`"name":"trader","shroud_config":{"denied_models":["sandbox-large"]}`), w.Terminal(w.Owner.Token)
	g.Chat().Is(200)
	g.Post(harness.ChatPath, `{"model":"sandbox-unpriced"}`).Is(200)
	g.Post(harness.ChatPath, `{"model":"sandbox-large"}`).Is(403)
	harness.Eventually(t, "the calls are written", func() bool {
		return w.Owner.Get("/v1/shroud/activity").Number("total") == 3 && g.Usage("unpriced_requests") == "1"
	})
	for _, line := range []string{"usage", "agent usage trader --by day"} {
		require.Contains(t, s.Run(line), "$0.000111 + 1 unpriced call", line)
	}
	for _, line := range []string{"usage --by model", "agent usage trader --by Model", "agent usage trader"} {
		require.Regexp(t, `sandbox-unpriced [^$\n]* 1 unpriced call\n`, s.Run(line))
	}
	require.Contains(t, s.Run("budget"), "1 unpriced call")
	require.Regexp(t, `trader +sandbox-unpriced +200 +17 +unpriced `, s.Run("activity --agent trader --model unpriced"))
	require.Regexp(t, `RESULT\n.*sandbox-large +403 .*blocked: .*\n$`, s.Run("activity --outcome failed"))
	require.Equal(t, "2", s.JSON("activity --action allowed", "total"))

	s.Run("price set sandbox-unpriced --input $1.005 --output 0")
	require.Regexp(t, `(?s)sandbox-unpriced +\$1.005 +\$0.000 .*operator.*sandbox +\$3.000 +\$15.000 `, s.Run("price list"))
	s.Run("price remove sandbox-unpriced")
	require.NotContains(t, s.Run("price list"), "operator")
}
