// Package services holds every rule: who may do what, in which transaction,
// with which audit event. Each method that acts for someone takes the Caller
// and authorises it, so the API, dashboard, MCP and proxy cannot disagree.
package services

import (
	"context"
	"log/slog"
	"net/url"
	"time"

	"github.com/riverqueue/river"

	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/store"
)

// Config is what the services need from the settings.
type Config struct {
	MasterKey       keyring.MasterKey
	PublicURL       string
	OpenSignup      bool
	RateLimit       int
	PartnerKey      secret.Value
	DefaultWalletID string
	DefaultLeaseTTL time.Duration
	BankrAPIURL     *url.URL
	BankrLLMURL     *url.URL
	Webhook         *Webhook
	Now             func() time.Time
	Log             *slog.Logger
}

// Services is the set of services, for wiring. It has no behaviour.
type Services struct {
	Installation  *Installation
	Auth          *Auth
	Signup        *Signup
	Devices       *Devices
	APIKeys       *APIKeys
	Members       *Members
	Agents        *Agents
	Vaults        *Vaults
	Secrets       *Secrets
	Policies      *Policies
	BankrConfig   *BankrConfig
	Leases        *Leases
	Revoker       *Revoker
	Reconciler    *Reconciler
	Oversight     *Oversight
	Approvals     *Approvals
	Notifications *Notifications
	Audit         *Audit
	Proxy         *Proxy
	Usage         *Usage
	Admin         *Admin
	Metrics       *Metrics
	RateLimit     *Limiter
}

// New builds the services on a migrated database. It fails if the master key
// is not that database's.
func New(ctx context.Context, db *store.DB, config Config) (*Services, error) {
	queue, err := river.NewClient(db.RiverDriver(), &river.Config{Logger: config.Log, PollOnly: true})
	if err != nil {
		return nil, err
	}
	c := &core{db: db, config: config, log: config.Log, queue: queue, refusals: newRefusalLog()}
	if err := c.openInstallation(ctx); err != nil {
		return nil, err
	}
	c.metrics = newMetrics(c)
	c.bankr = bankr.NewClient(config.BankrAPIURL, config.BankrLLMURL, c.metrics.bankrFailed)

	auth := &Auth{core: c, passwords: newPasswords()}
	slots := newSlots()
	revoker := &Revoker{core: c, slots: slots}
	leases := &Leases{core: c, revoker: revoker}
	usage := newUsage(c)
	return &Services{
		Installation: &Installation{c}, Auth: auth, Signup: newSignup(auth), Devices: newDevices(auth),
		APIKeys: &APIKeys{c}, Members: &Members{c}, Agents: &Agents{c},
		Vaults: &Vaults{c}, Secrets: &Secrets{c}, Policies: &Policies{c}, BankrConfig: &BankrConfig{c},
		Leases: leases, Revoker: revoker, Reconciler: &Reconciler{c, slots}, Oversight: &Oversight{c},
		Approvals: &Approvals{c, auth.passwords}, Notifications: &Notifications{c}, Audit: &Audit{c},
		Proxy: newProxy(auth, leases, usage), Usage: usage, Admin: &Admin{c, auth.passwords}, Metrics: c.metrics,
		RateLimit: NewLimiter(config.RateLimit, time.Minute, "requests"),
	}, nil
}
