// Package partner keeps the partner keys, and makes every call to Bankr that
// needs one, each in its turn. It owns partner_keys, lent_wallets and the Bankr columns of
// organizations.
package partner

import (
	"sync/atomic"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/cascade"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/leases/scheduler"
)

const (
	// CreateTimeout bounds the call that makes a key.
	CreateTimeout = 10 * time.Second
	// callTimeout bounds each other call but a list.
	callTimeout = 5 * time.Second
	listTimeout = time.Minute
	// assumedWait stands in for a Retry-After that Bankr left out.
	assumedWait = 8 * time.Second
)

// Partner is Keyvend as a partner of Bankr's.
type Partner struct {
	core      *core.Core
	keys      *keyring.Keyring
	bankr     *bankr.Client
	scheduler *scheduler.Scheduler
	cascade   *cascade.Cascade
	// operator is what the settings give to the organisation made at set-up.
	operator Account
	// operatorID never changes once it is set.
	operatorID atomic.Pointer[string]
	// remembered holds the ids of the operator's key, by organisation.
	remembered lookup.Recent[string, string]
	// verdicts holds those that have just been stored, likewise.
	verdicts lookup.Recent[string, models.PartnerKeyVerdict]
}

// New makes the service.
func New(c *core.Core, keys *keyring.Keyring, client *bankr.Client, s *scheduler.Scheduler, follow *cascade.Cascade, operator Account) *Partner {
	return &Partner{core: c, keys: keys, bankr: client, scheduler: s, cascade: follow, operator: operator}
}

// SettingsWallet is the default wallet that the settings name, if any.
func (p *Partner) SettingsWallet() string { return p.operator.DefaultWallet }
