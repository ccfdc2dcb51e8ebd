package harness

import (
	"fmt"
	"net/http"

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
	return a.With("X-Auth-Confirm", Password).Post(approval+"/approve", "").Is(http.StatusOK)
}
