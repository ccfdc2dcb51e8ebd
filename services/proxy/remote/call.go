package remote

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/proxy/link"
	"github.com/keyvend/keyvend/services/rules"
)

// call is the backend.Call of a Shroud node.
type call struct {
	node      *Node
	request   backend.Request
	loanID    loanID
	loan      *loan
	report    link.CallReport
	startedAt time.Time
	// confirmedAt is when the server last said that it may go on.
	confirmedAt time.Time
	// refusedByServer is set once the server has refused it, and so logged it.
	refusedByServer bool
}

// Begin starts a call.
func (n *Node) Begin(request backend.Request) backend.Call {
	id := loanID{keyring.Digest(request.Credential), request.Path, !request.OwnKey.IsZero()}
	return &call{node: n, request: request, loanID: id, startedAt: time.Now()}
}

func (c *call) Admit(context.Context) (*backend.Agent, error) {
	c.loan, _ = c.node.loans.GetIfPresent(c.loanID)
	if err := c.node.Ready(); err != nil {
		return nil, err
	}
	if !c.loan.hasAgent() {
		return c.admitUnknownCredential()
	}
	if err := c.node.server.rate.Load().Take(c.loan.agent.ID); err != nil {
		return nil, err
	}
	err := c.refreshLoan()
	// An agent that is admitted, but may not call, hears of it from ChooseKey.
	if err != nil && (!c.refusedByServer || !c.loan.hasAgent()) {
		return nil, err
	}
	return c.loan.agent, nil
}

// admitUnknownCredential never shuts an address out, since agents may share it with one that floods.
func (c *call) admitUnknownCredential() (*backend.Agent, error) {
	unknown, rate := &c.node.unknown, c.node.server.rate.Load()
	payer, isAgent := unknown.agentOf.GetIfPresent(c.loanID.credential)
	if !isAgent {
		payer = limit.Network(c.request.IP)
	}
	overRate := rate.Check(payer)
	if overRate != nil && isAgent {
		return nil, overRate
	}
	checks := unknown.checks
	if overRate != nil {
		checks = unknown.checksOverRate
	}

	// Calls with one credential share a request to the server, so they count once.
	_, shared := unknown.beingChecked.LoadOrStore(c.loanID, true)
	if shared && overRate != nil {
		return nil, overRate
	}
	if !shared {
		defer unknown.beingChecked.Delete(c.loanID)
		if err := checks.Enter(payer); err != nil {
			return nil, err
		}
		defer checks.Leave(payer)
	}

	err := c.refreshLoan()
	switch {
	case err != nil && !c.refusedByServer:
		return nil, err
	case c.loan.RefusedAgentID != "":
		unknown.agentOf.Set(c.loanID.credential, c.loan.RefusedAgentID)
		return nil, cmp.Or(rate.Take(c.loan.RefusedAgentID), err)
	case !c.loan.hasAgent():
		unknown.agentOf.Invalidate(c.loanID.credential)
		return nil, cmp.Or(rate.Take(c.request.IP), err)
	}
	unknown.agentOf.Set(c.loanID.credential, c.loan.agent.ID)
	return c.loan.agent, rate.Take(c.loan.agent.ID)
}

func (c *call) refreshLoan() error {
	if c.loan.usableAtAge(c.node.timing.RenewAfter) {
		return nil
	}
	last, _ := c.node.loans.GetIfPresent(c.loanID)
	fresh, err := c.node.borrow(c.loanID, &c.request, last)
	if err != nil {
		return err
	}
	return c.setLoan(fresh)
}

// setLoan returns the loan's refusal, if it has one.
func (c *call) setLoan(l *loan) error {
	c.loan = l
	c.confirmedAt = l.requestedAt
	c.refusedByServer = l.Refusal != nil
	if c.refusedByServer {
		return l.Refusal.Err()
	}
	return nil
}

func (c *call) ChooseKey(context.Context) error {
	if c.refusedByServer {
		return c.loan.Refusal.Err()
	}
	if c.loan.Source == models.SourceHeader {
		_, err := backend.OwnKey(c.request.OwnKey, nil)
		return err
	}
	return nil
}

func (c *call) Authorize(_ context.Context, content backend.Content) (backend.Permit, error) {
	// A slow client may have taken minutes over its body.
	if err := c.node.Ready(); err != nil {
		return backend.Permit{}, err
	}
	if err := c.refreshLoan(); err != nil {
		return backend.Permit{}, err
	}
	c.report.ModelRequest = link.ModelRequest(content.ModelRequest)
	c.startedAt = time.Now()
	c.confirmedAt = c.loan.requestedAt
	err := c.loan.agent.CheckPrompt(content)
	if c.request.Operation == backend.CallModel {
		err = c.loan.agent.Check(content, false)
	}
	if err != nil {
		return backend.Permit{}, err
	}
	if c.loan.AuthorizeEachCall {
		if err := c.authorizeAtServer(content); err != nil {
			return backend.Permit{}, err
		}
	}
	if c.loan.Source == models.SourceHeader {
		key, err := backend.OwnKey(c.request.OwnKey, c.loan.key.To)
		return backend.Permit{Key: &key}, err
	}
	return backend.Permit{Key: &c.loan.key, Body: c.loan.Body}, nil
}

func (c *call) ModelReplaced(_ context.Context, by string) error {
	requested := c.report.ModelRequest.Model
	c.report.ServedBy = by
	if rules.Label(by) == by {
		c.node.replacedBy.Set(rules.CanonicalModel(requested), by)
	}
	return c.loan.agent.CheckServed(requested, by)
}

func (c *call) Ended(result *backend.Result) {
	c.report.Result = link.ResultOf(result)
	// The key may have been revoked before the word has come, and then the server can say why.
	if result.Status == http.StatusUnauthorized && c.loan.Source != models.SourceHeader {
		c.loan.refusedAtBankr.Store(true)
	}
	c.loan.usage.endedTokens.Add(c.report.Result.TotalTokens())
	c.node.reports.add(unreportedCall{c.loan, c.startedAt, c.report})
	if c.request.Operation == backend.WriteWallet {
		_ = c.node.reportNow() // if this fails, it goes with the next report
	}
}

func (c *call) Refused(cause error) {
	if c.refusedByServer || !c.loan.hasAgent() {
		return
	}
	if refusal, known := errors.AsType[*fault.Error](cause); known {
		c.report.Refusal = link.RefusalOf(refusal)
		c.node.reports.add(unreportedCall{c.loan, c.startedAt, c.report})
	}
}
