// Package leases lends Bankr keys and sees each one dead: issuing, renewing and
// ending, with revoking and reconciling beside them. It owns leases, wallets and
// stray_keys, reads agents and policies, and reaches Bankr through partner,
// when the scheduler lets it.
package leases

import (
	"time"

	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/internal/cascade"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/leases/partner"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/notify"
)

// Each limit stands in docs/reference/limits.md.
const (
	// MaxHeld is how many leases an agent may hold at once.
	MaxHeld              = 5
	maxUnconfirmedLeases = 5
	// maxOpenLeases also counts those whose revocation is under way, so that one
	// agent cannot fill a shared wallet while Bankr is slow.
	maxOpenLeases    = 10
	lateKeyTime      = 30 * time.Second
	confirmationWait = 2 * time.Second
	failedLeases     = 30 // a minute, for each agent
	forcedTries      = 10 // a minute, for each organisation
	agentLeaseTTL    = 15 * time.Minute
)

// Leases lends Bankr keys.
type Leases struct {
	core       *core.Core
	keys       *keyring.Keyring
	partner    *partner.Partner
	auth       *identity.Auth
	notify     *notify.Notifications
	revoker    *Revoker
	cascade    *cascade.Cascade
	defaultTTL time.Duration
	failures   *limit.Limiter
	places     places
	// watched holds the wallets that watchWallet has just seen to.
	watched lookup.Recent[orgWallet, bool]
}

// New makes the service. A person's lease lasts defaultTTL unless they say otherwise.
func New(revoker *Revoker, auth *identity.Auth, n *notify.Notifications, follow *cascade.Cascade, defaultTTL time.Duration) *Leases {
	return &Leases{
		core: revoker.core, keys: revoker.keys, partner: revoker.partner, auth: auth, notify: n, revoker: revoker, cascade: follow, defaultTTL: defaultTTL,
		failures: limit.New(failedLeases, time.Minute, "leases that Bankr gave no key for"),
		places:   newPlaces(),
	}
}
