// Package leases lends Bankr keys and sees each one dead: issuing, renewing and
// ending, with revoking and reconciling beside them. It owns leases, wallets and
// stray_keys, reads agents and policies, and reaches Bankr through partner.
package leases

import (
	"time"

	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/leases/partner"
)

// Each limit stands in docs/limits.md.
const (
	// MaxHeld is how many leases an agent may hold at once.
	MaxHeld              = 5
	maxUnconfirmedLeases = 5
	agentLeaseTTL        = 15 * time.Minute
)

// Leases lends Bankr keys.
type Leases struct {
	core       *core.Core
	keys       *keyring.Keyring
	partner    *partner.Partner
	auth       *identity.Auth
	revoker    *Revoker
	defaultTTL time.Duration
}

// New makes the service. A person's lease lasts defaultTTL unless they say otherwise.
func New(revoker *Revoker, auth *identity.Auth, defaultTTL time.Duration) *Leases {
	return &Leases{revoker.core, revoker.keys, revoker.partner, auth, revoker, defaultTTL}
}
