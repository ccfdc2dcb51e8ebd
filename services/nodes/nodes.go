// Package nodes registers Shroud nodes, lets one join that proves what it runs,
// and answers it through the proxy. It owns shroud_nodes, shroud_replicas,
// shroud_nonces, shroud_serials and require_attested of organizations.
package nodes

import (
	"context"
	"errors"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/attest"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/proxy"
)

// Each limit stands in docs/reference/limits.md.
const (
	maxNodes    = 50
	maxDigests  = 20
	maxReplicas = 500
	joinsEach   = 120 // a minute, for each node
	// Of one organisation's nodes, at a time.
	maxLoanRequests, maxBatches = 2048, 64

	nonceLife   = time.Minute
	sessionLife = 10 * time.Minute
	// A replica that stays away longer may have its last report charged twice.
	replicaMemory = 24 * time.Hour
)

// Nodes is the server's side of Shroud nodes.
type Nodes struct {
	core                  *core.Core
	proxy                 *proxy.Proxy
	config                Config
	joins                 *limit.Limiter
	loanRequests, batches *limit.Gate
	markingSeen           singleflight.Group
	sessions              *otter.Cache[string, *session]
}

// Config is what a node is judged by, and told.
type Config struct {
	Box       keyring.Box
	Voucher   keyring.Voucher
	Verifier  *attest.Verifier
	PublicURL string
	RateLimit int
}

// New makes the service.
func New(c *core.Core, p *proxy.Proxy, config Config) *Nodes {
	return &Nodes{
		core: c, proxy: p, config: config, joins: limit.New(joinsEach, time.Minute, "sessions for this node"),
		loanRequests: limit.NewGate(maxLoanRequests, "questions from nodes"), batches: limit.NewGate(maxBatches, "reports from nodes"),
		sessions: otter.Must(&otter.Options[string, *session]{MaximumSize: 2000, ExpiryCalculator: otter.ExpiryWriting[string, *session](sessionLife)}),
	}
}

// Issuer is whose word the server takes on what a node runs.
func (n *Nodes) Issuer() string { return n.config.Verifier.Issuer }

// ServerURL is the address that a node must be given.
func (n *Nodes) ServerURL() string { return attest.Origin(n.config.PublicURL) }

// Prune deletes the nonces, serials and replicas that no longer count.
func (n *Nodes) Prune(ctx context.Context) error {
	db, now := n.core.Write(ctx), n.core.Now()
	return errors.Join(
		// Late, in case another server's clock is behind.
		db.Where("expires_at < ?", now.Add(-time.Hour)).Delete(&models.ShroudNonce{}).Error,
		db.Where("expires_at < ?", now.Add(-time.Hour)).Delete(&models.ShroudSerial{}).Error,
		db.Where("seen_at < ?", now.Add(-replicaMemory)).Delete(&models.ShroudReplica{}).Error)
}
