package proxy

import (
	"encoding/json"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/proxy/seam"
)

// Node is a Shroud node whose session has been checked.
type Node struct {
	ID string
	Place
}

// ticket is what the vault must know later of a call on a node. It travels with
// the call, sealed, so that any server can charge it, also after a restart.
type ticket struct {
	Caller        core.Caller
	Path          string
	Need          seam.Need
	Source        models.KeySource
	LeaseID       string
	WalletID      string
	StaticID      string          `json:",omitzero"`
	StaticVersion int             `json:",omitzero"`
	Call          string          `json:",omitzero"`
	Budgeted      bool            `json:",omitzero"`
	Hold          *models.Hold    `json:",omitzero"`
	OneCallLease  string          `json:",omitzero"`
	Write         *payments.Write `json:",omitzero"`
}

func (c *call) ticket(node Node) (string, error) {
	t := ticket{Caller: c.caller(), Path: c.request.Path, Need: c.request.Need, Call: c.nodesName, Budgeted: c.budgeted, Hold: c.hold, OneCallLease: c.write.OneCallLease(), Write: c.write}
	if t.Caller.Scopes = nil; c.route != nil {
		t.Source, t.LeaseID, t.WalletID, t.StaticID, t.StaticVersion = c.route.Source, c.route.LeaseID, c.route.walletID, c.route.static.id, c.route.static.version
	}
	plain, err := json.Marshal(t)
	return c.parts.Tickets.SealText(plain, "ticket "+node.ID), err
}

// redeem returns nil for a ticket that this node was not given. The call has no key.
func (p *Proxy) redeem(node Node, sealed string) *call {
	var t ticket
	if plain, err := p.parts.Tickets.OpenText(sealed, "ticket "+node.ID); err != nil || json.Unmarshal(plain, &t) != nil {
		return nil
	}
	return &call{
		Proxy: p, place: node.Place, request: seam.Request{Path: t.Path, Need: t.Need}, pass: &Pass{caller: t.Caller},
		route:     &Route{Key: seam.Key{Source: t.Source, LeaseID: t.LeaseID}, walletID: t.WalletID, static: staticKey{t.StaticID, t.StaticVersion}},
		nodesName: t.Call, budgeted: t.Budgeted, hold: t.Hold, write: t.Write,
	}
}
