package cli_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestAReviewGivesTheCommandThatAllowsTheLike(t *testing.T) {
	w := harness.OnSQLite(t)
	g, s := w.WalletAgent("approve", `,"name":"payer"`), w.Terminal(w.Owner.Token)
	approval := g.Held(harness.TransferPath, harness.TransferBody)
	review := s.Run("approval get " + harness.IDOf(approval))
	require.Regexp(t, `No rule, because +the agent has none`, review)
	command := regexp.MustCompile(`To allow the like +keyvend (.*)`).FindStringSubmatch(review)[1]
	require.Contains(t, w.Succeed(s.Env, harness.Password+"\n", strings.Fields(command)...), "Up to 5 USDC at a time and 5 in 24 hours, on Base, to pay "+harness.Alice)

	g.Post(harness.TransferPath, harness.Pay(harness.Alice, "1.5")).Is(200)
	listed := w.Terminal(g.Key).Run("spending-rule list")
	require.Regexp(t, `active +3.5 USDC +99`, listed)
	s.Run("spending-rule remove payer " + strings.Split(listed, "\n")[1][:4])
	g.Get(g.Path+"/spending-rules").Is(200, `"rules":[]`)
}

func TestANewAgentGetsItsAccessOnlyOnceItHasItsOwnWallet(t *testing.T) {
	w := harness.OnSQLite(t)
	s := w.Terminal(w.Owner.Token)
	w.Fail(sandbox.MakeWallet, sandbox.Fault{Status: 503})
	failed := w.Execute(s.Env, "", "agent", "create", "unlucky", "--own-wallet", "--bankr-api-access", "full")
	require.Equal(t, 1, failed.Code)
	require.Contains(t, failed.Out, "ocv_", "its key is shown only this once")
	require.Contains(t, failed.Err, "keyvend agent wallet create unlucky")
	w.Owner.Get("/v1/agents").Is(200, `"bankr_api_access":"none"`)

	w.Bankr.SetFaults(nil)
	made := s.JSON("agent create trader --own-wallet --bankr-api-access full --approval-wait 2m", "[agent.bankr_api_access,agent.approval_wait_seconds,agent.bankr_wallet_id,wallet.wallet_id]")
	require.Regexp(t, `^\["full",120,"wlt_\w+","wlt_\w+"\]$`, made)
	require.Regexp(t, `(?s)Address +0x\w{40}.*Holdings +none, as read at.*LLM credits +\$0`, s.Run("agent wallet refresh trader"))
	require.Regexp(t, `wlt_\w+ +0x\w{40} +active +trader\n`, s.Run("bankr wallets"))
}
