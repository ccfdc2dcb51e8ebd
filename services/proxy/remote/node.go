// Package remote is the seam.Gate of a Shroud node, which has no database and no
// master key. It borrows each agent's key from the vault for under a second, and
// reports its calls in batches.
package remote

import (
	"cmp"
	"context"
	"crypto/sha256"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"

	"github.com/keyvend/keyvend/services/attest"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/proxy/link"
	"github.com/keyvend/keyvend/services/proxy/seam"
	"github.com/keyvend/keyvend/services/secret"
)

const ticketsAtOnce = 1000

// Config is a node's settings.
type Config struct {
	// Vault is its address, without a path.
	Vault, NodeID string
	// JoinToken is set on an unattested node, which never calls the Launcher.
	JoinToken secret.Value
	Launcher  *attest.Launcher
	// TLSKey is the digest of the key with which it ends TLS, if it does.
	TLSKey string
	Timing Timing
	Log    *slog.Logger
}

// Node is one replica.
type Node struct {
	*Witness
	timing    Timing
	vault     *vault
	reports   *reports
	abandoned abandoned
	loans     *otter.Cache[loanID, *loan]
	asking    singleflight.Group
	agents    *otter.Cache[string, *agentState]
	// replacedBy is what this node has seen Bankr serve, by canonical model.
	replacedBy *otter.Cache[string, string]
	gateways   *otter.Cache[string, *bankr.Gateway]
	// strangers and pests bound the questions that an address causes with
	// credentials that are not known here. A pest has used up its rate.
	strangers, pests *limit.Gate
	// familiar has the credentials that were admitted last time, which are never pests.
	familiar *otter.Cache[[sha256.Size]byte, struct{}]
	// arriving has the loanID of each such credential that is being asked about.
	arriving sync.Map
	// lastBeat belongs to the caller of Withdrawn.
	lastBeat time.Time
}

// New makes a Node and its key. Run must run beside it.
func New(config Config) (*Node, error) {
	v, err := newVault(config)
	const unknown = "calls with a credential that this node has yet to check"
	return &Node{
		Witness: newWitness(config), timing: config.Timing, vault: v, reports: newReports(v), abandoned: abandoned{told: map[string]int{}},
		loans:      otter.Must(&otter.Options[loanID, *loan]{MaximumSize: limit.MaxTracked, ExpiryCalculator: otter.ExpiryWriting[loanID, *loan](30 * time.Second)}),
		agents:     otter.Must(&otter.Options[string, *agentState]{MaximumSize: limit.MaxTracked}),
		replacedBy: otter.Must(&otter.Options[string, string]{MaximumSize: 1000}),
		gateways:   otter.Must(&otter.Options[string, *bankr.Gateway]{MaximumSize: 8}),
		familiar:   otter.Must(&otter.Options[[sha256.Size]byte, struct{}]{MaximumSize: limit.MaxTracked}),
		strangers:  limit.NewGate(256, unknown), pests: limit.NewGate(4, unknown),
	}, err
}

// Run keeps the session and reports calls until ctx ends.
func (n *Node) Run(ctx context.Context) {
	var parts sync.WaitGroup
	parts.Go(func() { n.reports.run(ctx) })
	for ticks := time.Tick(n.timing.Heartbeat); ctx.Err() == nil; {
		n.beat(ctx)
		select {
		case <-ticks:
		case <-ctx.Done():
		}
	}
	parts.Wait()
	n.vault.close()
}

// beat shows the vault that the node lives, learns the same of it, and renews
// the session in time. It keeps the holds of calls whose report is stuck.
func (n *Node) beat(ctx context.Context) {
	if s := n.vault.current.Load(); s != nil && time.Since(s.began) > s.Life*2/3 {
		n.vault.renew(s)
	}
	ctx, cancel := context.WithTimeout(ctx, n.timing.MaxSilence/2)
	defer cancel()
	check := link.Check{Tickets: n.reports.stuckHolds(), Beat: true, Abandoned: n.abandoned.some()}
	// Silence has its own timer.
	if n.vault.send(ctx, link.KindCheck, check, &link.Checked{}) == nil {
		n.abandoned.delivered(check.Abandoned)
	}
}

// Settle returns when every call that has ended is reported, or ctx ends.
func (n *Node) Settle(ctx context.Context) error { return n.reports.flush(ctx) }

// Ready is nil while the node has a session and the vault answers.
func (n *Node) Ready() error {
	if err := context.Cause(n.vault.alive()); err != nil {
		return err
	}
	return n.reports.room()
}

// Withdrawn asks the vault. It cuts the calls that the vault has not confirmed
// for too long, whatever else gets through.
func (n *Node) Withdrawn(ctx context.Context, open []seam.Passage) ([]error, error) {
	verdicts, places := make([]error, len(open)), map[string][]int{}
	now, oldest := time.Now(), time.Now()
	for i, passage := range open {
		c := passage.(*call)
		if places[c.loan.Ticket] = append(places[c.loan.Ticket], i); c.confirmedAt.Before(oldest) {
			oldest = c.confirmedAt
		}
	}
	ctx, cancel := context.WithTimeout(ctx, max(n.timing.MaxSilence-now.Sub(oldest), n.timing.Heartbeat))
	defer cancel()
	beat := now.Sub(n.lastBeat) >= n.timing.HoldBeat
	for tickets := range slices.Chunk(slices.Collect(maps.Keys(places)), ticketsAtOnce) {
		var checked link.Checked
		if n.vault.send(ctx, link.KindCheck, link.Check{Tickets: tickets, Beat: beat}, &checked) != nil {
			break
		}
		for at, ticket := range tickets {
			for _, i := range places[ticket] {
				if open[i].(*call).confirmedAt = now; slices.Contains(checked.Withdrawn, at) {
					verdicts[i] = seam.ErrWithdrawn
				}
			}
		}
		if beat {
			n.lastBeat = now
		}
	}
	down := context.Cause(n.vault.alive())
	for i, passage := range open {
		if down != nil || time.Since(passage.(*call).confirmedAt) >= n.timing.MaxSilence {
			verdicts[i] = cmp.Or(verdicts[i], down, error(errSilent))
		}
	}
	return verdicts, nil
}
