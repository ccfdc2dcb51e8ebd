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
	"github.com/keyvend/keyvend/services/proxy/link"
	"github.com/keyvend/keyvend/services/proxy/seam"
	"github.com/keyvend/keyvend/services/rules"
)

// call is one request on a node.
type call struct {
	*Node
	request   seam.Request
	id        loanID
	loan      *loan
	said      link.CallReport
	startedAt time.Time
	// confirmedAt is when the vault last said that it may go on.
	confirmedAt time.Time
	// logged is set once the vault has refused it, and so logged it.
	logged bool
}

// Begin starts a call.
func (n *Node) Begin(request seam.Request) seam.Passage {
	return &call{Node: n, request: request, startedAt: time.Now(), id: loanID{keyring.Digest(request.Credential), request.Path, !request.OwnKey.IsZero()}}
}

func (c *call) Admit(context.Context) (_ *seam.Agent, err error) {
	c.loan, _ = c.loans.GetIfPresent(c.id)
	if err := c.Ready(); err != nil {
		return nil, err
	}
	if !c.loan.known() {
		return c.admitStranger()
	}
	if err := c.vault.rate.Load().Take(c.loan.Agent.ID); err != nil {
		return nil, err
	}
	if err := c.refresh(); err != nil && (!c.logged || !c.loan.known()) {
		return nil, err
	}
	return c.loan.Agent, nil
}

// admitStranger never shuts an address out, since agents may share it with one that floods.
func (c *call) admitStranger() (*seam.Agent, error) {
	rate, gate, place := c.vault.rate.Load(), c.strangers, limit.Place(c.request.IP)
	var overRate error
	if _, seenBefore := c.familiar.GetIfPresent(c.id.credential); !seenBefore {
		overRate = rate.Check(c.request.IP)
	}
	if overRate != nil {
		gate = c.pests
	}
	// Calls with one credential share a question, so they share a place too.
	if _, joined := c.arriving.LoadOrStore(c.id, true); !joined {
		defer c.arriving.Delete(c.id)
		if err := gate.Enter(place); err != nil {
			return nil, err
		}
		defer gate.Leave(place)
	} else if overRate != nil {
		return nil, overRate
	}
	err := c.refresh()
	switch {
	case err != nil && !c.logged:
		return nil, err
	case !c.loan.known():
		c.familiar.Invalidate(c.id.credential)
		return nil, cmp.Or(rate.Take(c.request.IP), err)
	}
	c.familiar.Set(c.id.credential, struct{}{})
	return c.loan.Agent, rate.Take(c.loan.Agent.ID)
}

func (c *call) refresh() error {
	if c.loan.serves(c.timing.RenewAfter) {
		return nil
	}
	last, _ := c.loans.GetIfPresent(c.id)
	return c.take(c.borrow(c.id, &c.request, last))
}

func (c *call) take(l *loan, err error) error {
	if err != nil {
		return err
	}
	if c.loan, c.confirmedAt, c.logged = l, l.askedAt, l.Refusal != nil; c.logged {
		return l.Refusal
	}
	return nil
}

func (c *call) Route(context.Context) error {
	if c.logged {
		return c.loan.Refusal
	}
	if c.loan.Source == models.SourceHeader {
		_, err := seam.OwnKey(c.request.OwnKey, nil)
		return err
	}
	return nil
}

func (c *call) Clear(_ context.Context, content seam.Content) (*seam.Key, error) {
	// A slow client may have taken minutes over its body.
	if err := c.Ready(); err != nil {
		return nil, err
	} else if err := c.refresh(); err != nil {
		return nil, err
	}
	c.said.Ask, c.startedAt, c.confirmedAt = content.Ask, time.Now(), c.loan.askedAt
	if c.request.Need == seam.Model {
		if err := c.loan.Agent.Check(content, false); err != nil {
			return nil, err
		}
	}
	if c.loan.EachCall {
		ask := askFor(&c.request)
		content.Body, ask.Content = content.Body[:min(len(content.Body), link.MaxWriteBytes)], &content
		ask.Call = keyring.RandomHex(24)
		cleared, err := c.ask(ask, c.loan)
		if err != nil {
			c.abandoned.add(ask.Call)
		}
		if err := c.take(cleared, err); err != nil {
			return nil, err
		}
		// The vault's last look at it came after whatever it waited for.
		c.confirmedAt = time.Now()
	}
	if c.loan.Source == models.SourceHeader {
		key, err := seam.OwnKey(c.request.OwnKey, c.loan.key.To)
		return &key, err
	}
	return &c.loan.key, nil
}

func (c *call) Replaced(_ context.Context, by string) error {
	if c.said.ServedBy = by; rules.Label(by) == by {
		c.replacedBy.Set(rules.CanonicalModel(c.said.Ask.Model), by)
	}
	return c.loan.Agent.CheckServed(c.said.Ask.Model, by)
}

func (c *call) Ended(result *seam.Result) {
	// The key may have been revoked before the word has come, and then the vault can say why.
	if c.said.Result = result; result.Status == http.StatusUnauthorized && c.loan.Source != models.SourceHeader {
		c.loan.refusedAtBankr.Store(true)
	}
	c.loan.agent.ended.Add(tokensOf(result))
	c.reports.add(owed{c.loan, c.startedAt, c.said})
	if c.request.Need == seam.Write {
		_ = c.reportNow() // it stays owed
	}
}

func tokensOf(result *seam.Result) int64 { return result.Reported.Total() + result.Estimated.Total() }

func (c *call) Refused(cause error) {
	if c.logged || !c.loan.known() {
		return
	}
	if c.said.Refusal, _ = errors.AsType[*fault.Error](cause); c.said.Refusal != nil {
		c.reports.add(owed{c.loan, c.startedAt, c.said})
	}
}
