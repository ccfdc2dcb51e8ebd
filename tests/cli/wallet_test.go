package cli_test

import (
	"bytes"
	"cmp"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

const (
	solanaAddress = "So11111111111111111111111111111111111111112"
	callWallet    = `curl -s $BANKR_API_URL/wallet/portfolio -H "X-API-Key: $BANKR_API_KEY"
		curl -s $BANKR_API_URL/agent/prompt -H "X-API-Key: $BANKR_API_KEY" -d '{"prompt":"Hello"}'
		curl -s $BANKR_API_URL/wallet/transfer -H "X-API-Key: $BANKR_API_KEY" -d '` + harness.TransferBody + `'`
)

func TestAccessAndRecipientsAreSetShownAndCleared(t *testing.T) {
	w := harness.OnSQLite(t)
	s := w.Terminal(w.Owner.Token)
	created := w.Execute(s.Env, "", "agent", "create", "payer", "--bankr-api-access", " Approve", "--allowed-recipients", solanaAddress+", "+harness.Alice+"\n", "--allowed-recipients", "0X"+harness.Mallory[2:])
	require.Contains(t, created.Err, "export BANKR_API_URL="+w.Server.URL)
	lists := `{"evm":["` + harness.Alice + `","` + harness.Mallory + `"],"solana":["` + solanaAddress + `"]}`
	require.Regexp(t, `(?s)Bankr API access +approve.*`+harness.Alice+`.*`+harness.Mallory+`.*`+solanaAddress+` \(Solana\)`, s.Run("agent get payer"))
	require.Regexp(t, `payer .* approve +3 listed`, s.Run("agent list"))

	privateKey := "0x" + strings.Repeat("ab", 32)
	for value, why := range map[string]string{"": "is empty", "none": "entry 1", "any," + harness.Alice: "entry 1", harness.Alice + "," + privateKey: "entry 2"} {
		refused := w.Execute(s.Env, "", "agent", "update", "payer", "--allowed-recipients", value)
		require.Contains(t, refused.Err, why)
		require.NotContains(t, refused.Err, privateKey)
	}
	s.Fails("agent update payer --bankr-api-access all", "approve")
	w.Refuse(s.Env, "--bankr-api-access is empty", "agent", "update", "payer", "--bankr-api-access", "")
	w.Refuse(s.Env, "--bankr-api-access is empty", "agent", "create", "other", "--bankr-api-access", " ")
	require.Equal(t, `["approve"]`, s.JSON("agent list", "agents.#.bankr_api_access"))
	require.JSONEq(t, lists, s.JSON("agent update payer --bankr-api-access full", "allowed_recipients"))

	lease := s.JSON("agent bankr-key lease payer --wallet-api --read-only=false", "lease_id")
	require.Equal(t, []any{true, []string{solanaAddress}}, []any{w.KeyOf(lease).Permissions["walletApiEnabled"], w.KeyOf(lease).AllowedRecipients.Solana})
	require.Contains(t, s.Run("agent bankr-key list payer"), "llm-gateway, wallet-api, writable\n")
	require.Regexp(t, `Bankr API access +full\nAllowed recipients +any\n`, s.Run("agent update payer --allowed-recipients Any"))
}

func TestAWriteIsShownWholeBeforeThePasswordAndLaterWithItsOutcome(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.WalletAgent("approve", `,"name":"payer"`)
	s := w.Terminal(w.Owner.Token)
	sentence := "Send 5 USDC to " + harness.Alice + " on Base."
	body := strings.Replace(harness.TransferBody, "}", `,"description":"Rent","memo":"May"}`, 1)
	id := harness.IDOf(g.Held(harness.TransferPath, body))
	require.Contains(t, s.Run("approval list"), sentence+" CAUTION: It has fields that Keyvend does not know")

	noPassword := w.Execute(s.Env, "", "approval", "approve", id, "--json")
	require.Contains(t, noPassword.Err, "nothing was entered")
	for _, shown := range []string{s.Run("approval get " + id), noPassword.Err} {
		for _, row := range []string{
			`Request +POST /wallet/transfer`, `Asks to +` + sentence, `Recipient +` + harness.Alice, `Wallet +` + sandbox.WalletID, `Paid before +no`, `CAUTION +.*does not know.*memo`,
			`Field +amount = "5"`, `UNKNOWN field +memo = "May"`, `Its claim \(unverified\) +description = "Rent"`,
		} {
			require.Regexp(t, "(?m)^"+row, shown)
		}
	}
	approved := w.Succeed(s.Env, harness.Password, "approval", "approve", id)
	require.Regexp(t, `Waiting +for the agent to send it; the same request passes once, until`, approved)
	require.NotRegexp(t, `Outcome|not sent`, approved)
	hash := g.Post(harness.TransferPath, body).Is(200).Text("txHash")
	harness.Eventually(t, "the outcome is recorded", func() bool { return s.JSON("approval get "+id, "outcome") == "succeeded" })
	require.Regexp(t, `(?s)Paid so far +yes, 1 time.*Outcome +succeeded \(Bankr answered 200\)\nTransaction +`+hash, s.Run("approval get "+id))
	require.Contains(t, s.Run("approval list --status all"), "approved, succeeded")
	require.Regexp(t, `bankr_request.finished .*/wallet/transfer; succeeded \(Bankr answered 200\); `+hash+`; `+sentence, s.Run("audit list --action bankr_request"))
	require.Contains(t, s.Run("agent bankr-key list payer --all"), "wallet-api, writable, only for approval "+id[:8])

	for verb, status := range map[string]string{"reject": "rejected", "cancel": "cancelled"} {
		again := harness.IDOf(g.Held(harness.TransferPath, body))
		require.Regexp(t, `(?s)Paid before +yes, 1 time.*CAUTION +A request with the same effect`, s.Run("approval get "+again))
		decided := s.Run("approval " + verb + " " + again)
		require.Regexp(t, `(?s)`+sentence+`.*Status +`+status, decided)
		require.NotRegexp(t, `never|Paid before`, decided, "an older server's answer to a decision does not know the agent's past")
	}

	lost := g.Held(harness.TransferPath, harness.TransferBody)
	require.Regexp(t, `pending, a repeat .* DANGER: A request with the same effect was (rejected|withdrawn) by `+harness.OwnerEmail, s.Run("approval list"))
	w.Owner.Approve(lost)
	w.Fail(sandbox.WalletWrite, sandbox.Fault{Lose: true})
	g.Transfer()
	require.Regexp(t, `Outcome +unknown; .*look at the wallet`, s.Run("approval get "+harness.IDOf(lost)))

	g.Held(harness.TransferPath, harness.TransferBody)
	require.Contains(t, s.Run("approval list"), sentence+" DANGER: A request with the same effect was sent", "its body is harmless, but it may pay twice")
}

func TestAnApprovedWriteThatWasNeverSentSaysThatItsTimeHasPassed(t *testing.T) {
	w := harness.OnSQLite(t)
	s := w.Terminal(w.Owner.Token)
	w.Pass(-time.Hour)
	id := harness.IDOf(w.WalletAgent("approve", "").Held(harness.TransferPath, harness.TransferBody))
	w.Succeed(s.Env, harness.Password, "approval", "approve", id)
	w.Pass(time.Hour)
	shown := s.Run("approval get " + id)
	require.Regexp(t, `Unused +its time passed at .*must ask again`, shown)
	require.NotContains(t, shown, "Waiting")
}

func TestNothingThatAnAgentWroteSteersTheTerminal(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.WalletAgent("approve", "")
	s := w.Terminal(w.Owner.Token)
	const raw = "\u009b2J\u202e\u05d0\u3164\U000e0041\x7f"
	odd := `\u001b[2K\r\n\t` + raw + strings.Repeat(" ", 200) + "Recipient"
	body := `{"to":"` + odd + `","amount":"5","description":"` + odd + `","k` + raw + `":"` + odd + `"}`
	id := harness.IDOf(g.Held(harness.TransferPath, body))

	shown := []string{w.Execute(s.Env, "", "approval", "approve", id).Err, s.Run("approval list"), s.Run("approval list --json")}
	shown = append(shown, w.Succeed(w.Terminal(g.Key).Env, "", "approval", "cancel", id, "--reason", "a\u202e\u05d0b"), s.Run("approval get "+id), s.Run("audit list --action approval"))
	for _, text := range shown {
		require.NotRegexp(t, `[^\n -~…]`, text)
	}
	require.Contains(t, shown[0], `description = "[U+001B][2K[U+000D][U+000A][U+0009][U+009B]2J[U+202E][U+05D0][U+3164][U+E0041][U+007F][200 spaces]Recipient"`)
	require.Equal(t, body, s.JSON("approval get "+id, "summary.body"), "a script still gets the exact bytes")
}

func TestRunTakesTheLeaseThatFitsTheAccess(t *testing.T) {
	w := harness.OnSQLite(t)
	harness.Shell(t, "true")
	member := w.NewPerson("member")
	for _, c := range []struct {
		access, token, answers, warning string
		apis, readOnly                  bool
	}{
		{"none", "", `(bankr_api_access none.*){3}`, "", false, true},
		{"read", "", `balances.*jobId.*bankr_api_access read`, "", true, true},
		{"approve", w.Owner.Token, `balances.*jobId.*approval_required`, "", true, true},
		{"full", "", `balances.*jobId.*txHash`, "", true, false},
		{"full", w.Owner.Token, `balances.*jobId.*txHash`, "", true, false},
		{"full", member.Token, `balances.*jobId.*"error"`, "the lease is read-only", true, true},
	} {
		g, before := w.WalletAgent(c.access, ""), len(w.Bankr.Keys())
		s := w.Terminal(cmp.Or(c.token, g.Key))
		s.Env["BANKR_API_KEY"], s.Env["BANKR_API_URL"] = "permanent", "http://127.0.0.1:1"
		result := w.Execute(s.Env, "", "run", "--agent", g.ID, "sh", "-ec", callWallet)
		require.Regexp(t, "(?s)"+c.answers, result.Out, result.Err)
		require.Regexp(t, cmp.Or(c.warning, "^keyvend: the lease ends by .*\n$"), result.Err)
		made := w.Bankr.Keys()[before:]
		require.Len(t, made, 1)
		require.Equal(t, map[string]bool{"llmGatewayEnabled": true, "agentApiEnabled": c.apis, "walletApiEnabled": c.apis, "readOnly": c.readOnly, "tokenLaunchApiEnabled": false}, made[0].Permissions)
		require.False(t, made[0].Active)
	}
}

func TestAServerThatSendsNoAccessGetsThePlainLease(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.WalletAgent("full", "")
	server, err := url.Parse(w.Server.URL)
	require.NoError(t, err)
	older := httputil.NewSingleHostReverseProxy(server)
	older.ModifyResponse = func(answer *http.Response) error {
		body, err := io.ReadAll(answer.Body)
		answer.Body = io.NopCloser(bytes.NewReader(regexp.MustCompile(`,"bankr_api_access":"\w+"`).ReplaceAll(body, nil)))
		answer.Header.Del("Content-Length")
		return err
	}
	front := httptest.NewServer(older)
	defer front.Close()
	s := w.Terminal(w.Owner.Token)
	s.Env["KEYVEND_URL"] = front.URL

	require.Contains(t, s.Run("run --agent "+g.ID+" env"), "BANKR_API_URL="+front.URL+"\n")
	may := w.Bankr.Keys()[0].Permissions
	require.Equal(t, []bool{true, false, false}, []bool{may["readOnly"], may["agentApiEnabled"], may["walletApiEnabled"]})
	require.Contains(t, w.Execute(s.Env, "", "agent", "update", g.ID, "--bankr-api-access", "read").Err, "too old")
}

func TestPaymentsAndKnownTokensInTheTerminal(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.WalletAgent("full", `,"name":"treasurer"`)
	s := w.Terminal(w.Owner.Token)
	require.Regexp(t, `base +OWN +3 +`+harness.Mallory, s.Run("known-token add Base "+harness.Mallory+" --symbol OWN --decimals 3"))
	require.Regexp(t, `(?s)OWN.*`+harness.OwnerEmail+`.*USDC.*built in`, s.Run("known-token list"))
	hash := g.Transfer().Is(200).Text("txHash")
	g.Post(harness.TransferPath, strings.Replace(harness.TransferBody, harness.USDC, harness.Mallory, 1)).Is(400)
	s.Run("known-token remove base " + harness.Mallory)

	require.Regexp(t, `(?s)treasurer +full access +failed "Bad Request: Token.*Send 5 OWN.*succeeded +Send 5 USDC .* https://basescan.org/tx/`+hash, s.Run("payments --agent treasurer"))
	require.Regexp(t, `^time,agent_name,effect.*\n.*Send 5 USDC.*\n$`, s.Run("payments --csv --outcome succeeded"))
	require.Contains(t, w.Execute(s.Env, "", "agent", "update", "treasurer", "--allowed-recipients", solanaAddress).Err, "may still pay anyone on EVM chains")

	request := harness.IDOf(w.Owner.NewAgent(`"bankr_api_access":"full"`).AskToLease(""))
	require.Regexp(t, `(?s)It could +transfer the wallet's funds.*DANGER +This agent has full access`, s.Run("approval get "+request))
}
