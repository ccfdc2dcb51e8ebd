// Package partner keeps the partner keys, and makes every call to Bankr that
// needs one. It owns partner_keys and the Bankr columns of organizations.
package partner

import (
	"time"

	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/keyring"
)

const (
	// CreateTimeout bounds the call that makes a key.
	CreateTimeout = 10 * time.Second
	// CallTimeout bounds each other call.
	CallTimeout = 5 * time.Second
	// assumedWait stands in for a Retry-After that Bankr left out.
	assumedWait = 8 * time.Second
)

// Partner is Keyvend as a partner of Bankr's.
type Partner struct {
	core  *core.Core
	keys  *keyring.Keyring
	bankr *bankr.Client
	// operator is what the settings give to the organisation made at set-up.
	operator Account
}

// New makes the service.
func New(c *core.Core, keys *keyring.Keyring, client *bankr.Client, operator Account) *Partner {
	return &Partner{c, keys, client, operator}
}

// SettingsWallet is the default wallet that the settings name, if any.
func (p *Partner) SettingsWallet() string { return p.operator.DefaultWallet }
