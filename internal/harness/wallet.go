package harness

import (
	"fmt"
	"net/http"
)

// Two addresses, and a transfer to the first.
const (
	Alice        = "0x52908400098527886E0F7030069857D2E4169EE7"
	Mallory      = "0x8617E340B3D01FA5F11F306F4090FD50E238070D"
	TransferPath = "/wallet/transfer"
	TransferBody = `{"to":"` + Alice + `","token":"USDC","amount":"5","chain":"base"}`
)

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
