package prices

import (
	"cmp"
	"math"

	"github.com/keyvend/keyvend/models"
)

// Each limit stands in docs/limits.md. They keep one wild figure from Bankr or
// from an agent far from the top of models.Money.
const (
	MaxCallCost = 10_000 * models.Dollar
	maxHold     = 1000 * models.Dollar
	// assumedMaxOutput is for a model whose longest answer Bankr does not list.
	assumedMaxOutput = 32_768
)

// Rate is what one model costs. The zero Rate prices nothing.
type Rate struct {
	// These are for one token.
	input, output, cacheRead, cacheWrite models.Money
	image                                models.Money
	tokensPriced, imagesPriced           bool
	contextWindow, maxOutput             int64
}

func rateOf(p *models.ModelPrice) Rate {
	r := Rate{contextWindow: p.ContextWindow, maxOutput: p.MaxOutputTokens}
	if p.PricesTokens() {
		const million = 1_000_000
		each := func(price *models.Money) models.Money { return price.Plus(million-1) / million }
		r.tokensPriced = true
		r.input = each(p.Input)
		r.output = each(p.Output)
		r.cacheRead = each(cmp.Or(p.CacheRead, p.Input))
		r.cacheWrite = each(cmp.Or(p.CacheWrite, p.Input))
	}
	if p.Image != nil {
		r.imagesPriced, r.image = true, *p.Image
	}
	return r
}

// Higher is for a name that may mean either of two models.
func (r Rate) Higher(o Rate) Rate {
	return Rate{
		max(r.input, o.input), max(r.output, o.output), max(r.cacheRead, o.cacheRead), max(r.cacheWrite, o.cacheWrite), max(r.image, o.image),
		r.tokensPriced || o.tokensPriced, r.imagesPriced || o.imagesPriced, max(r.contextWindow, o.contextWindow), max(r.maxOutput, o.maxOutput),
	}
}

// ModelRequest is as much of a request to a model as decides its cost.
type ModelRequest struct {
	Model string
	// Bytes is the size of its body.
	Bytes int64
	// MaxTokens is for each choice, and zero if the request sets none.
	MaxTokens, Choices int64
	// Images makes each choice an image.
	Images bool
}

// Prices reports whether the cost of a request can be told.
func (r Rate) Prices(request ModelRequest) bool {
	if request.Images {
		return r.imagesPriced
	}
	return r.tokensPriced
}

// Cost is the price of a call that used these tokens.
func (r Rate) Cost(request ModelRequest, t models.Tokens) models.Money {
	cost := r.input.Times(t.Input).Plus(r.cacheRead.Times(t.CacheRead)).Plus(r.cacheWrite.Times(t.CacheWrite)).Plus(r.output.Times(t.Output))
	if request.Images {
		cost = r.image.Times(request.Choices)
	}
	return min(cost, MaxCallCost)
}

// MostOutput is the longest answer that a request can get, over all its choices.
func (r Rate) MostOutput(request ModelRequest) int64 {
	longest := cmp.Or(r.maxOutput, r.contextWindow)
	each := cmp.Or(request.MaxTokens, longest, assumedMaxOutput)
	return min(each, cmp.Or(longest, each), math.MaxInt32) * request.Choices
}

// WorstCase takes every byte for a token, at the dearest price that input has.
func (r Rate) WorstCase(request ModelRequest) models.Money {
	r.input = max(r.input, r.cacheRead, r.cacheWrite)
	return min(r.Cost(request, models.Tokens{Input: min(request.Bytes, cmp.Or(r.contextWindow, request.Bytes)), Output: r.MostOutput(request)}), maxHold)
}
