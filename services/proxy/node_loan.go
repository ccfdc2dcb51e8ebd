package proxy

import (
	"context"
	"errors"
	"net/netip"
	"regexp"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/proxy/link"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/spend"
)

var (
	routePath = regexp.MustCompile(`^/[a-z0-9/:-]{1,40}$`)

	errAbandoned         = fault.New(fault.Conflict, "the node has given this call up, because its client left or the answer did not arrive")
	errRenewalNeedsLease = fault.New(fault.Conflict, "only a call takes a lease")
)

// nodeLoan is the server's work on one link.LoanRequest.
type nodeLoan struct {
	pendingCall
	loanRequest *link.LoanRequest
	// approvedBody is as in backend.Permit.
	approvedBody []byte
}

// Lend answers a node that presents an agent's credential. The key is nil
// unless the Loan needs a SealedKey. With ownAddress, the node's calls take
// nothing of the server's allowance.
func (p *Proxy) Lend(ctx context.Context, node Shroud, ownAddress bool, loanRequest *link.LoanRequest) (link.Loan, *backend.Key, error) {
	operation, known := loanRequest.Operation.Operation()
	if !known || !routePath.MatchString(loanRequest.Path) {
		return link.Loan{}, nil, fault.New(fault.Invalid, "the node asks for a route that this server does not know; upgrade the server first")
	}
	request := backend.Request{Credential: []byte(loanRequest.Credential), Path: loanRequest.Path, Operation: operation}
	if address, err := netip.ParseAddr(loanRequest.IP); err == nil {
		request.IP = address.WithZone("").String()
	}
	if loanRequest.OwnKey {
		request.OwnKey = secret.New("on-the-node")
	}
	l := &nodeLoan{pendingCall: p.newPendingCall(node, request), loanRequest: loanRequest}
	l.ownAddress = ownAddress
	if loanRequest.Content == nil {
		return l.answer(l.keyForManyCalls(ctx))
	}

	delivery := p.deliveries.of(node, loanRequest.CallID)
	if delivery.isAbandoned() {
		return link.Loan{Refusal: link.RefusalOf(errAbandoned)}, nil, nil
	}
	loan, key, err := l.answer(l.keyForOneCall(ctx, delivery.wanted))
	if key == nil {
		p.deliveries.forget(node, loanRequest.CallID)
	} else {
		p.giveBackTicket(node, delivery.issue(loan.Ticket))
	}
	return loan, key, err
}

// keyForManyCalls returns nil where each call has to be authorised by the
// server. It reads past the cache, since the node has one of its own.
func (l *nodeLoan) keyForManyCalls(ctx context.Context) (*backend.Key, error) {
	admitted, err := l.proxy.admitUncached(ctx, &l.request, l.record.shroud)
	if err != nil {
		return nil, err
	}
	l.setAdmission(admitted)
	if l.loanRequest.Renewal {
		err = l.chooseKeyWithoutLeasing()
	} else {
		err = l.chooseKeyWithinLimits(ctx)
	}
	if err != nil {
		return nil, err
	}
	needsTurn := l.request.Operation.OnAPIHost() && !l.ownAddress
	if needsTurn || l.request.Operation == backend.WriteWallet || len(admitted.limitsOn(l.key)) > 0 {
		return nil, nil
	}
	if l.request.Operation == backend.CallModel && l.key.Source != models.SourceHeader {
		_, missing := l.proxy.missingPrices.LoadAndDelete(admitted.caller.OrgID)
		l.proxy.parts.Prices.Refresh(admitted.caller.OrgID, l.key.walletID, l.key.Value, !missing)
	}
	return &l.key.Key, nil
}

func (l *nodeLoan) chooseKeyWithoutLeasing() error {
	if err := l.admission.checkNotUsedUp(l.request.OwnKey, l.proxy.core.Now()); err != nil {
		return err
	}
	key, err := l.proxy.chooseKey(l.admission, l.request.OwnKey, func() (*chosenKey, error) { return nil, errRenewalNeedsLease })
	l.setKey(key)
	return err
}

func (l *nodeLoan) keyForOneCall(ctx, wanted context.Context) (*backend.Key, error) {
	if err := l.admit(ctx); err != nil {
		return nil, err
	}
	l.holdWait.before = clamp(l.loanRequest.WaitedFor, backend.MaxHoldWait)
	l.holdWait.patience = min(link.HoldPatience, backend.MaxHoldWait-l.holdWait.before)
	l.decisionWait = decisionWait{
		approvalID: l.loanRequest.AwaitedID,
		before:     clamp(l.loanRequest.WaitedFor, models.MaxApprovalWait),
		unable:     l.loanRequest.Speaks() < link.WaitingWrites,
	}
	content := l.loanRequest.Content
	permit, err := l.authorize(ctx, backend.Content{
		ModelRequest: sanitizeModelRequest(content.ModelRequest),
		Fallbacks:    content.Fallbacks,
		OpenModel:    content.OpenModel,
		Body:         content.Body,
		Wait:         content.Wait,
		Wanted:       func() context.Context { return wanted },
	})
	l.approvedBody = permit.Body
	return permit.Key, err
}

// mayAskAgain reports whether this request's patience has run out, and the call's has not.
func (l *nodeLoan) mayAskAgain(cause error) bool {
	if _, again := errors.AsType[anotherRound](cause); again {
		return true
	}
	refusal, known := errors.AsType[*fault.Error](cause)
	timedOut := known && refusal.Rule == spend.RuleHolds && l.holdWait.left() <= 0
	return timedOut && l.loanRequest.Speaks() >= link.FairBudgets && l.record.waited < backend.MaxHoldWait
}

func (l *nodeLoan) answer(key *backend.Key, cause error) (link.Loan, *backend.Key, error) {
	if cause != nil {
		loan, err := l.refusal(cause)
		return loan, nil, err
	}
	loan, err := l.forAdmittedAgent()
	if l.key.lease != nil {
		loan.Life = min(loan.Life, l.key.lease.ExpiresAt.Sub(l.proxy.core.Now()))
	}
	loan.Source = l.key.Source
	loan.LeaseID = l.key.LeaseID
	loan.AuthorizeEachCall = key == nil
	loan.HasHold = l.record.hold != nil
	loan.Waited = l.turnWait.happened
	loan.Body = l.approvedBody
	return loan, key, err
}

// refusal fails for a cause that is not the agent's to hear.
func (l *nodeLoan) refusal(cause error) (loan link.Loan, err error) {
	unadmitted, isUnadmitted := errors.AsType[refusedAgent](cause)
	askAgain := l.mayAskAgain(cause)
	switch {
	case askAgain, l.loanRequest.Renewal && l.loanRequest.Content == nil:
		// No call has ended, so there is none to log.
	case isUnadmitted:
		l.refuseUnadmitted(unadmitted)
	default:
		l.refuse(cause)
	}
	refusal, known := errors.AsType[*fault.Error](cause)
	if !known {
		return loan, cause
	}
	if l.admission != nil {
		loan, err = l.forAdmittedAgent()
	}
	if isUnadmitted {
		loan.RefusedAgentID = unadmitted.caller.ID
	}
	loan.Refusal, loan.AskAgain = link.RefusalOf(refusal), askAgain
	return loan, err
}

// forAdmittedAgent is what a Loan has even if the call is refused.
func (l *nodeLoan) forAdmittedAgent() (loan link.Loan, err error) {
	admitted := l.admission
	loan = link.Loan{
		Agent:      link.AgentOf(&admitted.forHandler),
		TokensLeft: admitted.tokens.Left(admitted.agent),
		Life:       admitted.endsAt.Sub(l.proxy.core.Now()),
	}
	if admitted.forHandler.FiltersModels() {
		loan.ReplacedBy = l.proxy.parts.Prices.Replacements()
	}
	loan.Ticket, err = l.proxy.sealTicket(&l.record, l.loanRequest.CallID)
	return loan, err
}
