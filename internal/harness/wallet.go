package harness

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/keyvend/keyvend/services/keyring"
)

// Two addresses, USDC's on Base, and a transfer of it to the first.
const (
	Alice        = "0x52908400098527886E0F7030069857D2E4169EE7"
	Mallory      = "0x8617E340B3D01FA5F11F306F4090FD50E238070D"
	USDC         = "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913"
	TransferPath = "/wallet/transfer"
	TransferBody = `{"tokenAddress":"` + USDC + `","recipientAddress":"` + Alice + `","amount":"5","isNativeToken":false,"chain":"base"}`
)

// X402 is the body with which an x402 client has a payment of USDC to Alice signed,
// under a new nonce each time. The value is in its smallest units. More fields of the message start with a comma.
func X402(value, more string) string {
	return fmt.Sprintf(`{"signatureType":"eth_signTypedData_v4","typedData":{"domain":{"name":"USD Coin","version":"2","chainId":8453,"verifyingContract":%q},
		"types":{"TransferWithAuthorization":[{"name":"from","type":"address"},{"name":"to","type":"address"},{"name":"value","type":"uint256"},
			{"name":"validAfter","type":"uint256"},{"name":"validBefore","type":"uint256"},{"name":"nonce","type":"bytes32"}]},
		"primaryType":"TransferWithAuthorization","message":{"from":%q,"to":%q,"value":%q,"validAfter":"0","validBefore":"4102444800","nonce":"0x%s"%s}}}`,
		USDC, Mallory, Alice, value, keyring.RandomHex(64), more)
}

// WalletAgent returns an agent of the owner's with that bankr_api_access, which
// leases automatically. Extra JSON fields start with a comma.
func (w *World) WalletAgent(access, fields string) *Agent {
	return w.Owner.LeasingAgent(fmt.Sprintf(`"bankr_api_access":%q,"auto_lease":true%s`, access, fields))
}

// Transfer sends TransferBody through Shroud.
func (a Actor) Transfer() Answer { return a.Post(TransferPath, TransferBody) }

// Held sends a write that has to wait for a person, and returns its approval's path.
func (a Actor) Held(path, body string) string {
	a.w.T.Helper()
	return "/v1/approvals/" + a.Post(path, body).Is(http.StatusForbidden, `"error":"approval_required"`).Text("approval_id")
}

// Approve approves a request of any tier.
func (a Actor) Approve(approval string) Answer {
	a.w.T.Helper()
	return a.Confirming(Password).Post(approval+"/approve", "").Is(http.StatusOK)
}

// Pay is TransferBody with another payee and amount.
func Pay(payee, amount string) string {
	return strings.NewReplacer(Alice, payee, `"5"`, strconv.Quote(amount)).Replace(TransferBody)
}

// X402Until is X402 with a signature that expires at a time.
func X402Until(value string, expiry time.Time) string {
	return strings.Replace(X402(value, ""), "4102444800", strconv.FormatInt(expiry.Unix(), 10), 1)
}

// TryRule asks for a rule that lets an agent pay Alice 10 USDC at a time and 50 a day.
// Extra JSON fields start with a comma, and replace those.
func (g *Agent) TryRule(fields string) Answer {
	const rule = `{"chain":"base","token":"USDC","max_per_payment":"10","max_per_day":"50","payees":[%q]%s}`
	return g.Creator.Confirming(Password).Post(g.Path+"/spending-rules", rule, Alice, fields)
}

// AddRule is TryRule, and returns the rule's path.
func (g *Agent) AddRule(fields string) string {
	g.w.T.Helper()
	return g.Path + "/spending-rules/" + g.TryRule(fields).Is(http.StatusCreated).Text("id")
}

// Remaining is what the agent's first rule has left.
func (g *Agent) Remaining() string {
	return g.Creator.Get(g.Path + "/spending-rules").Is(http.StatusOK).Text("rules.0.remaining")
}
