package proxy

import "github.com/keyvend/keyvend/services/core"

// Shroud says which Shroud a call comes through: a node whose session has been
// checked, or if it is zero, the server's own.
type Shroud struct {
	NodeID string
	// OrgID is the one organisation that a node serves.
	OrgID    string
	Attested bool
}

func (s Shroud) isNode() bool { return s.NodeID != "" }

// serves is false for another organisation's agent at a node.
func (s Shroud) serves(caller core.Caller) bool { return !s.isNode() || s.OrgID == caller.OrgID }

// getsStaticKey is false where nothing vouches for the code: that key never expires.
func (s Shroud) getsStaticKey() bool { return !s.isNode() || s.Attested }
