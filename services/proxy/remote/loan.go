package remote

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/proxy/link"
	"github.com/keyvend/keyvend/services/proxy/seam"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/secret"
)

const (
	// maxAsksEach keeps one agent from filling the vault's room for questions. Its other calls wait.
	maxAsksEach = 128
	// askTimeout covers a key that Bankr is slow to make, twice.
	askTimeout = 45 * time.Second
)

type loanID struct {
	credential [sha256.Size]byte
	path       string
	ownKey     bool
}

// loan is the vault's answer for one credential and route.
type loan struct {
	link.Loan
	key     seam.Key
	askedAt time.Time
	// agent is nil if the credential was not admitted.
	agent *agentState
	// counted is how many of the agent's tokens here were in TokensLeft already.
	counted                  int64
	renewing, refusedAtBankr atomic.Bool
}

// agentState is what this node counts for one agent, whatever its credentials.
type agentState struct {
	ended, reported atomic.Int64
	asks            chan struct{}
}

// serves reports whether a call may rest on the loan, if it may be so old.
func (l *loan) serves(oldest time.Duration) bool {
	return l != nil && l.Refusal == nil && time.Since(l.askedAt) < min(oldest, l.Life) && !l.spent() && !l.refusedAtBankr.Load()
}

func (l *loan) spent() bool {
	return l.TokensLeft != nil && l.agent.ended.Load()-l.counted >= *l.TokensLeft
}

func (l *loan) known() bool { return l != nil && l.agent != nil }

// borrow returns a loan that is fresh, or has a Refusal. last is the one before, if any.
func (n *Node) borrow(id loanID, request *seam.Request, last *loan) (*loan, error) {
	if last.serves(n.timing.LoanLife) {
		if time.Since(last.askedAt) > n.timing.RenewAfter && last.renewing.CompareAndSwap(false, true) {
			go n.renewAhead(id, askFor(request), last)
		}
		return last, nil
	}
	own := false
	fetch := func() (any, error) {
		own = true
		l, err := n.ask(askFor(request), last)
		if err == nil {
			n.keep(id, l)
		}
		return l, err
	}
	fetched, err, _ := n.asking.Do(fmt.Sprint(id), fetch)
	// Another call's refusal may be older than this call, and was logged only once.
	if !own && err == nil && !fetched.(*loan).serves(n.timing.LoanLife) {
		fetched, err = fetch()
	}
	// A vault that is restarting costs a busy agent nothing.
	if err != nil && n.Ready() == nil && last.serves(n.timing.MaxSilence) {
		return last, nil
	}
	return fetched.(*loan), err
}

func (n *Node) renewAhead(id loanID, ask link.Ask, last *loan) {
	ask.Ahead = true
	if l, err := n.ask(ask, last); err == nil {
		n.keep(id, l)
	}
}

// keep lets no slow answer replace a newer one, and remembers no stranger.
func (n *Node) keep(id loanID, l *loan) {
	n.loans.Compute(id, func(old *loan, found bool) (*loan, otter.ComputeOp) {
		if found && old.askedAt.After(l.askedAt) || !found && !l.known() {
			return old, otter.CancelOp
		}
		return l, otter.WriteOp
	})
}

// reportNow waits, though not for long, until the vault has all that is owed.
func (n *Node) reportNow() error {
	ctx, cancel := context.WithTimeout(n.vault.alive(), n.timing.MaxSilence)
	defer cancel()
	return n.reports.flush(ctx)
}

func askFor(request *seam.Request) link.Ask {
	return link.Ask{Credential: string(request.Credential), IP: request.IP, Path: request.Path, Need: request.Need, OwnKey: !request.OwnKey.IsZero()}
}

// ask puts one question to the vault. It gives up when the vault falls silent.
func (n *Node) ask(ask link.Ask, last *loan) (*loan, error) {
	ctx, cancel := context.WithTimeout(n.vault.alive(), askTimeout)
	defer cancel()
	l := new(loan)
	if last.known() {
		select {
		case last.agent.asks <- struct{}{}:
			defer func() { <-last.agent.asks }()
		case <-ctx.Done():
		}
		// The vault has to know of the tokens that it is to refuse the agent for.
		if last.spent() && n.reportNow() != nil {
			return nil, errOwesTooMuch
		}
		l.counted = last.agent.reported.Load()
	}
	l.askedAt = time.Now()
	err := n.vault.send(ctx, link.KindAsk, ask, &l.Loan)
	if err == nil {
		err = n.unpack(l, last)
	}
	if err != nil {
		n.vault.Log.Debug("the vault did not answer for a call", "error", err)
		return nil, cmp.Or(n.Ready(), error(errSilent))
	}
	return l, nil
}

func (n *Node) unpack(l, last *loan) error {
	if l.Agent != nil {
		n.recognise(l, last)
	}
	switch {
	case l.Agent == nil && l.Refusal == nil:
		return errors.New("the vault's answer is empty")
	case l.Refusal == nil && !l.EachCall:
		return n.openParcel(l)
	}
	return nil
}

// recognise joins a loan to what this node knows of its agent and of Bankr's models.
func (n *Node) recognise(l, last *loan) {
	l.agent, _ = n.agents.ComputeIfAbsent(l.Agent.ID, func() (*agentState, bool) { return &agentState{asks: make(chan struct{}, maxAsksEach)}, false })
	if !last.known() || last.agent != l.agent {
		l.counted = l.agent.reported.Load()
	}
	l.Agent.Names = func(model string) []string {
		name := rules.CanonicalModel(model)
		seen, _ := n.replacedBy.GetIfPresent(name)
		if other := cmp.Or(seen, l.ReplacedBy[name]); other != "" {
			return []string{model, other}
		}
		return []string{model}
	}
}

func (n *Node) openParcel(l *loan) error {
	var parcel link.Parcel
	plain, err := n.vault.inbox.Open(l.Parcel, link.ForKey)
	if err != nil || json.Unmarshal(plain, &parcel) != nil {
		return errors.New("the key is not sealed to this node")
	}
	address, err := bankr.ParseURL(parcel.Address)
	if err != nil {
		return fmt.Errorf("the key's address %w", err)
	}
	gateway, _ := n.gateways.ComputeIfAbsent(parcel.Address, func() (*bankr.Gateway, bool) { return bankr.NewSealedGateway(address), false })
	l.key = seam.NewKey(secret.New(parcel.Key), l.Source, gateway)
	l.key.LeaseID = l.LeaseID
	return nil
}
