package prices

import (
	"cmp"
	"math"

	"github.com/keyvend/keyvend/models"
)

// These keep one wild figure from Bankr or from an agent far from the top of
// models.Money. Each stands in docs/reference/limits.md.
const (
	MaxCallCost = 10_000 * models.Dollar
	maxHold     = 1000 * models.Dollar
)

// MaxOtherModels is how many a request may name beside its own. It stands in docs/reference/limits.md.
const MaxOtherModels = 8

// Each of these stands in docs/reference/spending.md.
const (
	// These two are for a model whose sizes Bankr does not list.
	assumedMaxOutput = 32_768
	assumedContext   = 1_000_000
	// The most tokens that one image is taken to be, in a prompt and in an answer.
	largestImageIn  = 5000
	largestImageOut = 8000
)

// Rate is what one model costs. The zero Rate prices nothing.
type Rate struct {
	// These are for one token.
	input, output, cacheRead, cacheWrite, imageOutput models.Money
	// image is for one image. An admin has set it, so it wins over the tokens.
	image                      models.Money
	tokensPriced, imagesPriced bool
	contextWindow, maxOutput   int64
}

// ForAMillion is the price of so many tokens, read and written.
func (r Rate) ForAMillion() (input, output models.Money) {
	return r.input.Times(million), r.output.Times(million)
}

const million = 1_000_000

// perToken rounds up. It takes nil for a price that is not listed.
func perToken(perMillion *models.Money) models.Money {
	if perMillion == nil {
		return 0
	}
	return perMillion.Plus(million-1) / million
}

func rateOf(p *models.ModelPrice) Rate {
	r := Rate{contextWindow: p.ContextWindow, maxOutput: p.MaxOutputTokens, tokensPriced: p.PricesTokens()}
	if r.tokensPriced || p.ImageOutput != nil {
		input := cmp.Or(p.Input, p.ImageOutput)
		r.input = perToken(input)
		r.output = perToken(p.Output)
		r.cacheRead = perToken(cmp.Or(p.CacheRead, input))
		r.cacheWrite = perToken(cmp.Or(p.CacheWrite, input))
		r.imageOutput = perToken(p.ImageOutput)
	}
	if p.Image != nil {
		r.imagesPriced, r.image = true, *p.Image
	}
	return r
}

// Higher is for a name that may mean either of two models.
func (r Rate) Higher(o Rate) Rate {
	return Rate{
		input:         max(r.input, o.input),
		output:        max(r.output, o.output),
		cacheRead:     max(r.cacheRead, o.cacheRead),
		cacheWrite:    max(r.cacheWrite, o.cacheWrite),
		imageOutput:   max(r.imageOutput, o.imageOutput),
		image:         max(r.image, o.image),
		tokensPriced:  r.tokensPriced || o.tokensPriced,
		imagesPriced:  r.imagesPriced || o.imagesPriced,
		contextWindow: max(r.contextWindow, o.contextWindow),
		maxOutput:     max(r.maxOutput, o.maxOutput),
	}
}

// ModelRequest is as much of a request to a model as decides its cost.
type ModelRequest struct {
	Model string
	// Bytes is the size of its body, without the InlineImages.
	Bytes, InlineImages int64
	// MaxTokens is for each choice, and zero if the request sets none.
	MaxTokens, Choices int64
	// Images makes each choice an image.
	Images bool
	// OutsideInput is set if the model reads more than the body shows: a URL, a
	// file, or the results of a tool that runs at the provider.
	OutsideInput bool
	// OtherModels is those that it names beside Model.
	OtherModels []string
}

// InputTokens estimates what the body holds.
func (r ModelRequest) InputTokens() int64 {
	return models.EstimateTokens(r.Bytes) + r.InlineImages*models.TokensPerImage
}

// Prices reports whether the cost of a request can be told.
func (r Rate) Prices(request ModelRequest) bool {
	return r.tokensPriced || request.Images && (r.imagesPriced || r.imageOutput > 0)
}

// Cost is the price of a call that used these tokens.
func (r Rate) Cost(request ModelRequest, t models.Tokens) models.Money {
	if request.Images && r.imagesPriced {
		return min(r.image.Times(request.Choices), MaxCallCost)
	}
	if request.Images {
		r.output = max(r.output, r.imageOutput)
	}
	cost := r.input.Times(t.Input).Plus(r.cacheRead.Times(t.CacheRead)).Plus(r.cacheWrite.Times(t.CacheWrite)).Plus(r.output.Times(t.Output))
	return min(cost, MaxCallCost)
}

// mostInput takes every byte for a token.
func (r Rate) mostInput(request ModelRequest) int64 {
	if request.OutsideInput {
		return cmp.Or(r.contextWindow, assumedContext)
	}
	inBody := request.Bytes + request.InlineImages*largestImageIn
	return min(inBody, cmp.Or(r.contextWindow, inBody))
}

// mostOutput is the longest answer that a request can get, over all its choices.
func (r Rate) mostOutput(request ModelRequest) int64 {
	if request.Images {
		return largestImageOut * request.Choices
	}
	longest := cmp.Or(r.maxOutput, r.contextWindow)
	each := cmp.Or(request.MaxTokens, longest, assumedMaxOutput)
	return min(each, cmp.Or(longest, each), math.MaxInt32) * request.Choices
}

// WorstCase has the input at the dearest price that input has.
func (r Rate) WorstCase(request ModelRequest) models.Money {
	r.input = max(r.input, r.cacheRead, r.cacheWrite)
	return min(r.Cost(request, models.Tokens{Input: r.mostInput(request), Output: r.mostOutput(request)}), maxHold)
}
