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
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/proxy/link"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/secret"
)

const (
	// maxLoanRequestsEach keeps one agent from filling the server's room for them. Its other calls wait.
	maxLoanRequestsEach = 128
	// loanTimeout covers a key that Bankr is slow to make, twice.
	loanTimeout = 45 * time.Second
)

type loanID struct {
	credential [sha256.Size]byte
	path       string
	ownKey     bool
}

// loan is the server's answer for one credential and route.
type loan struct {
	link.Loan
	key         backend.Key
	requestedAt time.Time
	// These two are nil if the credential was not admitted.
	agent *backend.Agent
	usage *agentUsage
	// countedTokens is how many of the agent's tokens here were in TokensLeft already.
	countedTokens            int64
	renewing, refusedAtBankr atomic.Bool
}

// agentUsage is what this node counts for one agent, whatever its credentials.
type agentUsage struct {
	endedTokens, reportedTokens atomic.Int64
	// loanRequests has an element for each that is under way.
	loanRequests chan struct{}
}

// usableAtAge reports whether a call may rest on the loan, if it may be so old.
func (l *loan) usableAtAge(oldest time.Duration) bool {
	if l == nil || l.Refusal != nil {
		return false
	}
	return time.Since(l.requestedAt) < min(oldest, l.Life) && !l.outOfTokens() && !l.refusedAtBankr.Load()
}

func (l *loan) outOfTokens() bool {
	return l.TokensLeft != nil && l.usage.endedTokens.Load()-l.countedTokens >= *l.TokensLeft
}

func (l *loan) hasAgent() bool { return l != nil && l.agent != nil }

// borrow returns a loan that is fresh, or has a Refusal. last is the one before, if any.
func (n *Node) borrow(id loanID, request *backend.Request, last *loan) (*loan, error) {
	if last.usableAtAge(n.timing.LoanLife) {
		if time.Since(last.requestedAt) > n.timing.RenewAfter && last.renewing.CompareAndSwap(false, true) {
			go n.renewLoan(id, newLoanRequest(request), last)
		}
		return last, nil
	}
	own := false
	fetch := func() (any, error) {
		own = true
		l, err := n.requestLoan(newLoanRequest(request), last)
		if err == nil {
			n.cacheLoan(id, l)
		}
		return l, err
	}
	fetched, err, _ := n.borrowing.Do(fmt.Sprint(id), fetch)
	// Another call's refusal may be older than this call, and was logged only once.
	if !own && err == nil && !fetched.(*loan).usableAtAge(n.timing.LoanLife) {
		fetched, err = fetch()
	}
	// A server that is restarting costs a busy agent nothing.
	if err != nil && n.Ready() == nil && last.usableAtAge(n.timing.MaxSilence) {
		return last, nil
	}
	return fetched.(*loan), err
}

func (n *Node) renewLoan(id loanID, request link.LoanRequest, last *loan) {
	request.Renewal = true
	if l, err := n.requestLoan(request, last); err == nil {
		n.cacheLoan(id, l)
	}
}

// cacheLoan lets no slow answer replace a newer one, and remembers no false credential.
func (n *Node) cacheLoan(id loanID, l *loan) {
	n.loans.Compute(id, func(old *loan, found bool) (*loan, otter.ComputeOp) {
		if found && old.requestedAt.After(l.requestedAt) || !found && !l.hasAgent() {
			return old, otter.CancelOp
		}
		return l, otter.WriteOp
	})
}

func newLoanRequest(request *backend.Request) link.LoanRequest {
	return link.LoanRequest{
		Header:     link.Current,
		Credential: string(request.Credential),
		IP:         request.IP,
		Path:       request.Path,
		Operation:  link.CodeOf(request.Operation),
		OwnKey:     !request.OwnKey.IsZero(),
	}
}

// requestLoan gives up when the server falls silent.
func (n *Node) requestLoan(request link.LoanRequest, last *loan) (*loan, error) {
	ctx, cancel := context.WithTimeout(n.server.alive(), loanTimeout)
	defer cancel()
	l := new(loan)
	if last.hasAgent() {
		select {
		case last.usage.loanRequests <- struct{}{}:
			defer func() { <-last.usage.loanRequests }()
		case <-ctx.Done():
		}
		// The server has to know of the tokens that it is to refuse the agent for.
		if last.outOfTokens() && n.reportNow() != nil {
			return nil, errReportsBehind
		}
		l.countedTokens = last.usage.reportedTokens.Load()
	}
	l.requestedAt = time.Now()
	err := n.server.send(ctx, link.KindLoan, request, &l.Loan)
	if err == nil {
		err = n.unpackLoan(l, last)
	}
	if err != nil {
		n.server.Log.Debug("the server did not answer for a call", "error", err)
		return nil, cmp.Or(n.Ready(), error(errSilent))
	}
	return l, nil
}

func (n *Node) unpackLoan(l, last *loan) error {
	if l.Agent != nil {
		n.attachAgent(l, last)
	}
	switch {
	case l.Agent == nil && l.Refusal == nil:
		return errors.New("the server's answer is empty")
	case l.Refusal == nil && !l.AuthorizeEachCall:
		return n.unsealKey(l)
	}
	return nil
}

// attachAgent joins a loan to what this node knows of its agent and of Bankr's models.
func (n *Node) attachAgent(l, last *loan) {
	l.usage, _ = n.usage.ComputeIfAbsent(l.Agent.ID, func() (*agentUsage, bool) {
		return &agentUsage{loanRequests: make(chan struct{}, maxLoanRequestsEach)}, false
	})
	if !last.hasAgent() || last.usage != l.usage {
		l.countedTokens = l.usage.reportedTokens.Load()
	}
	l.agent = l.Agent.Backend()
	l.agent.Names = func(model string) []string {
		name := rules.CanonicalModel(model)
		seen, _ := n.replacedBy.GetIfPresent(name)
		if other := cmp.Or(seen, l.ReplacedBy[name]); other != "" {
			return []string{model, other}
		}
		return []string{model}
	}
}

func (n *Node) unsealKey(l *loan) error {
	var lent link.LentKey
	plain, err := n.server.inbox.Open(l.SealedKey, link.ForKey)
	if err != nil || json.Unmarshal(plain, &lent) != nil {
		return errors.New("the key is not sealed to this node")
	}
	address, err := bankr.ParseURL(lent.Address)
	if err != nil {
		return fmt.Errorf("the key's address %w", err)
	}
	gateway, _ := n.gateways.ComputeIfAbsent(lent.Address, func() (*bankr.Gateway, bool) { return bankr.NewSealedGateway(address), false })
	l.key = backend.NewKey(secret.New(lent.Key), l.Source, gateway)
	l.key.LeaseID = l.LeaseID
	return nil
}
