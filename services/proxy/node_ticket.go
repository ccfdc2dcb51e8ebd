package proxy

import (
	"encoding/json"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/proxy/link"
)

// ticket is the callRecord of a call on a node. It travels with the call, sealed,
// so that any server can charge it, also after a restart. Servers of other
// releases read it, so its JSON names stay as they are.
type ticket struct {
	Caller        core.Caller        `json:"Caller"`
	Path          string             `json:"Path"`
	Operation     link.OperationCode `json:"Need"`
	Source        models.KeySource   `json:"Source"`
	LeaseID       string             `json:"LeaseID"`
	WalletID      string             `json:"WalletID"`
	StaticID      string             `json:"StaticID,omitzero"`
	StaticVersion int                `json:"StaticVersion,omitzero"`
	// CallID is the node's name for the call, if it was authorised by itself.
	CallID   string          `json:"Call,omitzero"`
	Budgeted bool            `json:"Budgeted,omitzero"`
	Waited   time.Duration   `json:"Waited,omitzero"`
	Hold     *models.Hold    `json:"Hold,omitzero"`
	Write    *payments.Write `json:"Write,omitzero"`
	// OneCallLease follows from Write. Older servers end the lease by it.
	OneCallLease string `json:"OneCallLease,omitzero"`
}

func ticketLabel(node Shroud) string { return "ticket " + node.NodeID }

func (p *Proxy) sealTicket(call *callRecord, callID string) (string, error) {
	t := ticket{
		Caller:        *call.caller,
		Path:          call.path,
		Operation:     link.CodeOf(call.operation),
		Source:        call.entry.Source,
		LeaseID:       call.entry.LeaseID,
		WalletID:      call.walletID,
		StaticID:      call.staticKey.id,
		StaticVersion: call.staticKey.version,
		CallID:        callID,
		Budgeted:      call.budgeted,
		Waited:        call.waited,
		Hold:          call.hold,
		Write:         call.write,
		OneCallLease:  call.write.OneCallLease(),
	}
	// They can be long, and nothing after admission reads them.
	t.Caller.Scopes = nil
	plain, err := json.Marshal(t)
	return p.parts.Tickets.SealText(plain, ticketLabel(call.shroud)), err
}

// openTicket returns nil for a ticket that this node was not given.
func (p *Proxy) openTicket(node Shroud, sealed string) (_ *callRecord, callID string) {
	var t ticket
	plain, err := p.parts.Tickets.OpenText(sealed, ticketLabel(node))
	if err != nil || json.Unmarshal(plain, &t) != nil {
		return nil, ""
	}
	operation, known := t.Operation.Operation()
	if !known {
		return nil, ""
	}
	call := newCallRecord(node, t.Path, operation)
	call.setCaller(&t.Caller)
	call.entry.Source = t.Source
	call.entry.LeaseID = t.LeaseID
	call.walletID = t.WalletID
	call.staticKey = secretVersion{t.StaticID, t.StaticVersion}
	call.budgeted = t.Budgeted
	call.waited = t.Waited
	call.hold = t.Hold
	call.write = t.Write
	return &call, t.CallID
}
