package prices

import (
	"slices"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/rules"
)

// The tokens that a model is taken to write, and to read of input from outside
// the body, in each second that nobody saw. They are usual figures and no upper
// bounds, since Bankr's bill corrects a charge only upwards. Both stand in docs/reference/spending.md.
const (
	writtenASecond = 100
	readASecond    = 1000
)

// Quote is the rates of all the models that a request names.
type Quote struct {
	request ModelRequest
	main    Rate
	// others goes with the request's OtherModels.
	others []Rate
}

// Quote looks the rates up. servedBy is the model that Bankr has put in place of the request's, if any.
func (c *Catalog) Quote(own Own, request ModelRequest, servedBy string) Quote {
	q := Quote{request: request, main: c.Rate(own, request.Model)}
	if servedBy != "" {
		q.main = q.main.Higher(c.Rate(own, servedBy))
	}
	for _, name := range request.OtherModels {
		q.others = append(q.others, c.Rate(own, name))
	}
	return q
}

// toOther is what another model may be asked: it can read all that the first has, and write at any length.
var toOther = ModelRequest{Choices: 1, OutsideInput: true}

// Unpriced returns a model whose cost cannot be told, if there is one.
func (q Quote) Unpriced() (model string, found bool) {
	if !q.main.Prices(q.request) {
		return q.request.Model, true
	}
	if at := slices.IndexFunc(q.others, func(r Rate) bool { return !r.Prices(toOther) }); at >= 0 {
		return q.request.OtherModels[at], true
	}
	return "", false
}

// WorstCase has each of the other models called once.
func (q Quote) WorstCase() models.Money {
	worst := q.main.WorstCase(q.request)
	for _, other := range q.others {
		worst = worst.Plus(other.WorstCase(toOther))
	}
	return min(worst, maxHold)
}

// dearest is for tokens that any of the models may have used.
func (q Quote) dearest() Rate {
	rate := q.main
	for _, other := range q.others {
		rate = rate.Higher(other)
	}
	return rate
}

// Unseen is the tokens that a call is taken to have used in a time of which nothing was seen.
func (q Quote) Unseen(quiet time.Duration) (t models.Tokens) {
	seconds := int64(quiet / time.Second)
	t.Output = min(seconds*writtenASecond*q.request.Choices, q.main.mostOutput(q.request))
	if q.request.OutsideInput {
		t.Input = min(seconds*readASecond, q.main.mostInput(q.request))
	}
	return t
}

// Running is what the call costs if nobody sees how it ends.
func (q Quote) Running() models.RunningCost {
	rate, tokens := q.dearest(), q.request.InputTokens()
	atOnce := rate.Cost(q.request, models.Tokens{Input: tokens})
	firstSecond := q.Unseen(time.Second)
	firstSecond.Input += tokens
	return models.RunningCost{Tokens: tokens, AtOnce: atOnce, EachSecond: rate.Cost(q.request, firstSecond).Minus(atOnce)}
}

// Cost is the price of what Bankr reported and of what was estimated beside that.
func (q Quote) Cost(reported, estimated models.Tokens, others []models.ModelTokens) models.Money {
	cost := q.main.Cost(q.request, reported)
	if byTheToken := !q.request.Images || !q.main.imagesPriced; byTheToken {
		cost = cost.Plus(q.dearest().Cost(q.request, estimated))
	}
	for _, used := range others {
		cost = cost.Plus(q.rateOf(used.Model).Cost(toOther, used.Tokens))
	}
	return min(cost, MaxCallCost)
}

// rateOf takes a name from the answer, which may spell it otherwise than the request, or not give it.
func (q Quote) rateOf(model string) Rate {
	name := rules.CanonicalModel(model)
	for i, other := range q.request.OtherModels {
		if rules.CanonicalModel(other) == name {
			return q.others[i]
		}
	}
	return q.dearest()
}
