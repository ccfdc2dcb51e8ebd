package proxy

import (
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
)

// Place is the Shroud that a call comes through. The zero Place is the vault's own.
type Place struct {
	// OrgID is the one organisation that a node serves.
	OrgID    string
	Attested bool
}

func (p Place) remote() bool { return p.OrgID != "" }

// serves is false for another organisation's agent at a node.
func (p Place) serves(caller core.Caller) bool { return !p.remote() || p.OrgID == caller.OrgID }

// getsStaticKey is false where nothing vouches for the code: that key never expires.
func (p Place) getsStaticKey() bool { return !p.remote() || p.Attested }

func (p Place) allowedBy(org *models.Organization) bool { return p.Attested || !org.RequireAttested }

var errOtherOrganization = fault.New(fault.Unauthenticated, "this is not the key or token of an agent of the organisation that this Shroud node serves")

func refuseUnattested() error {
	return core.RefuseAs("access.denied", useShroud, fault.New(fault.Forbidden,
		"the organisation requires an attested Shroud node (require_attested), and this Shroud is not one; send calls to such a node").Under("require_attested"))
}
