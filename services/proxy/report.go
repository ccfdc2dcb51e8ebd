package proxy

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/proxy/link"
	"github.com/keyvend/keyvend/services/proxy/seam"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// maxOutcomes is for an hour, and stands in docs/limits.md.
const maxOutcomes = 50_000

// Report charges and logs a node's calls, if claim says that nobody has yet.
// They are committed when it returns, unless the database has failed just then.
func (p *Proxy) Report(ctx context.Context, node Node, report *link.Report, claim func() (first bool, err error)) error {
	db := p.core.Read(ctx)
	own, err := prices.ReadOwn(db, node.OrgID)
	if err != nil {
		return err
	}
	operator, err := installation.Operator(db)
	if err != nil {
		return err
	}
	if first, err := claim(); err != nil || !first {
		return err
	}
	now := p.core.Now()
	for _, loan := range report.Loans {
		lent := p.redeem(node, loan.Ticket)
		if lent == nil {
			continue
		}
		if lent.pass.prices = own; lent.nodesName != "" {
			p.clearings.Invalidate(idOfClearing(node, lent.nodesName))
		}
		for i := range loan.Calls {
			c := *lent
			// What Bankr replaces is learnt for every tenant, so only the operator's nodes are believed.
			c.reported(ctx, &loan.Calls[i], now, node.OrgID == operator)
		}
	}
	if err := p.parts.Ledger.Commit(ctx); err != nil {
		p.core.Log.WarnContext(ctx, "a node's calls will be charged with the next commit", "error", err)
	}
	return nil
}

// reported takes nothing from a node as it is. A tenant chooses what its nodes
// run, and one bad value would fail a write that all tenants share.
func (c *call) reported(ctx context.Context, said *link.CallReport, now time.Time, believed bool) {
	const oldest = 31 * 24 * time.Hour
	c.ask, c.startedAt = saneAsk(said.Ask), now.Add(-within(said.Age, oldest)).Truncate(time.Microsecond)
	if c.hold != nil {
		c.startedAt = c.hold.StartedAt
	}
	if c.write != nil && c.outcomes.Take(c.caller().OrgID) != nil {
		c.parts.Payments.EndKey(c.caller(), c.write.OneCallLease())
		c.write = nil
	}
	if said.Result == nil || c.route.Source == "" {
		c.Refused(saneRefusal(cmp.Or(said.Refusal, seam.ErrWithdrawn)))
		return
	}
	if c.servedBy = saneText(said.ServedBy); c.servedBy != "" && believed {
		c.learn(ctx)
	}
	if c.request.Need == seam.Model && !c.ask.Images && !c.parts.Prices.Rate(c.pass.prices, c.ask.Model).Prices(c.ask) {
		c.priceList = c.parts.Prices.Latest(c.caller().OrgID, c.route.walletID)
		c.unlisted.Store(c.caller().OrgID, true)
	}
	c.Ended(saneResult(said.Result))
}

func within[T ~int | ~int64](value, most T) T { return min(max(value, 0), most) }

func saneText(text string) string {
	const longest = 500
	if text == "" {
		return ""
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, strings.ToValidUTF8(text[:min(len(text), longest)], ""))
}

const mostTokens = 1 << 32

func saneAsk(ask prices.Ask) prices.Ask {
	return prices.Ask{Model: saneText(ask.Model), Bytes: within(ask.Bytes, mostTokens), MaxTokens: within(ask.MaxTokens, mostTokens), Choices: max(within(ask.Choices, 128), 1), Images: ask.Images}
}

func saneResult(r *seam.Result) *seam.Result {
	for _, t := range [...]*models.Tokens{&r.Reported, &r.Estimated} {
		*t = models.Tokens{Input: within(t.Input, mostTokens), CacheRead: within(t.CacheRead, mostTokens), CacheWrite: within(t.CacheWrite, mostTokens), Output: within(t.Output, mostTokens)}
	}
	r.Status, r.Write.AnswerStatus, r.Latency = within(r.Status, 999), within(r.Write.AnswerStatus, 999), within(r.Latency, 24*time.Hour)
	r.Reason, r.Cost, r.ErrorType, r.ErrorCode = saneText(r.Reason), saneText(r.Cost), rules.Label(r.ErrorType), rules.Label(r.ErrorCode)
	if !slices.Contains([]models.Outcome{models.OutcomeSucceeded, models.OutcomeFailed, models.OutcomeNotSent}, r.Write.Outcome) {
		r.Write.Outcome = models.OutcomeUnknown
	}
	if r.Write.TxHash != "" && !shape.IsTxHash(r.Write.TxHash) {
		r.Write.TxHash = ""
	}
	return r
}

// saneRefusal keeps only the codes and rules that a node can refuse under, since each becomes a metric's label.
func saneRefusal(said *fault.Error) error {
	refusal := &fault.Error{Code: said.Code, Message: saneText(said.Message)}
	if status := fault.Status(refusal); status < http.StatusBadRequest {
		refusal.Code = fault.Unavailable
	}
	if slices.Contains([]string{"model", "allowed_models", "denied_models", "max_tokens_per_request"}, said.Rule) {
		refusal.Rule = said.Rule
	}
	return refusal
}
