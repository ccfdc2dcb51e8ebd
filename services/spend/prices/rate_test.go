package prices

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keyvend/keyvend/models"
)

const (
	dollar = models.Dollar
	// micro is what one token costs at a dollar for a million.
	micro = dollar / 1_000_000
)

var (
	plain   = models.ModelPrice{Input: new(3 * dollar), Output: new(15 * dollar)}
	cached  = models.ModelPrice{Input: new(3 * dollar), Output: new(15 * dollar), CacheRead: new(dollar), CacheWrite: new(4 * dollar)}
	bounded = models.ModelPrice{Input: new(3 * dollar), Output: new(15 * dollar), ContextWindow: 1000, MaxOutputTokens: 100}
	painter = models.ModelPrice{Image: new(dollar / 25)}
	free    = models.ModelPrice{Input: new(models.Money(0)), Output: new(models.Money(0))}
)

func TestARatePricesOnlyWhatItHasAPriceFor(t *testing.T) {
	for name, tc := range map[string]struct {
		price        models.ModelPrice
		text, images bool
	}{
		"no price":        {},
		"input alone":     {price: models.ModelPrice{Input: new(dollar)}},
		"output alone":    {price: models.ModelPrice{Output: new(dollar)}},
		"text":            {price: plain, text: true, images: true},
		"a price of zero": {price: free, text: true, images: true},
		"image tokens":    {price: models.ModelPrice{Input: new(dollar), ImageOutput: new(dollar)}, images: true},
		"images":          {price: painter, images: true},
	} {
		rate := rateOf(&tc.price)
		assert.Equal(t, tc.text, rate.Prices(ModelRequest{}), "text: %s", name)
		assert.Equal(t, tc.images, rate.Prices(ModelRequest{Images: true}), "images: %s", name)
	}
}

func TestACallCostsEachKindOfTokenAtItsOwnPrice(t *testing.T) {
	everyKind := models.Tokens{Input: 1, CacheRead: 10, CacheWrite: 100, Output: 1000}
	tiny := models.ModelPrice{Input: new(models.Money(1)), Output: new(models.Money(1))}
	for name, tc := range map[string]struct {
		price   models.ModelPrice
		request ModelRequest
		tokens  models.Tokens
		want    models.Money
	}{
		"four prices":                       {price: cached, tokens: everyKind, want: (3 + 10 + 400 + 15_000) * micro},
		"a cache with no price is input":    {price: plain, tokens: everyKind, want: (3 + 30 + 300 + 15_000) * micro},
		"a free model":                      {price: free, tokens: everyKind, want: 0},
		"a tiny price is rounded up":        {price: tiny, tokens: models.Tokens{Input: 7}, want: 7},
		"images are counted, and no tokens": {price: painter, request: ModelRequest{Images: true, Choices: 3}, tokens: everyKind, want: 12 * dollar / 100},
		"a wild count stops at the limit":   {price: plain, tokens: models.Tokens{Input: math.MaxInt64, Output: math.MaxInt64}, want: MaxCallCost},
	} {
		assert.Equal(t, tc.want, rateOf(&tc.price).Cost(tc.request, tc.tokens), name)
	}
}

func TestTheLongestAnswerIsBoundedByTheRequestAndByTheModel(t *testing.T) {
	for name, tc := range map[string]struct {
		price   models.ModelPrice
		request ModelRequest
		want    int64
	}{
		"the request's limit":                 {bounded, ModelRequest{MaxTokens: 40, Choices: 1}, 40},
		"the model's, where it is lower":      {bounded, ModelRequest{MaxTokens: 500, Choices: 1}, 100},
		"the model's, where none is asked":    {bounded, ModelRequest{Choices: 1}, 100},
		"the context, for want of another":    {models.ModelPrice{ContextWindow: 1000}, ModelRequest{Choices: 1}, 1000},
		"an assumption, for want of any":      {plain, ModelRequest{Choices: 1}, 32_768},
		"a request may exceed the assumption": {plain, ModelRequest{MaxTokens: 100_000, Choices: 1}, 100_000},
		"each choice counts":                  {bounded, ModelRequest{MaxTokens: 40, Choices: 3}, 120},
		"a wild limit does not overflow":      {plain, ModelRequest{MaxTokens: math.MaxInt64, Choices: 128}, 128 * math.MaxInt32},
	} {
		assert.Equal(t, tc.want, rateOf(&tc.price).mostOutput(tc.request), name)
	}
}

func TestTheWorstCaseTakesEveryByteForTheDearestInputToken(t *testing.T) {
	for name, tc := range map[string]struct {
		price   models.ModelPrice
		request ModelRequest
		want    models.Money
	}{
		"bytes and the longest answer":   {plain, ModelRequest{Bytes: 200, MaxTokens: 10, Choices: 1}, (600 + 150) * micro},
		"writing to the cache is dearer": {cached, ModelRequest{Bytes: 200, MaxTokens: 10, Choices: 1}, (800 + 150) * micro},
		"no more than the context holds": {bounded, ModelRequest{Bytes: 5000, Choices: 1}, (3000 + 1500) * micro},
		"choices share their input":      {plain, ModelRequest{Bytes: 200, MaxTokens: 10, Choices: 2}, (600 + 300) * micro},
		"images":                         {painter, ModelRequest{Bytes: 200, Images: true, Choices: 2}, 8 * dollar / 100},
		"a hold stops at its limit":      {plain, ModelRequest{MaxTokens: math.MaxInt32, Choices: 128}, 1000 * dollar},
	} {
		assert.Equal(t, tc.want, rateOf(&tc.price).WorstCase(tc.request), name)
	}
}

func TestANameOfTwoModelsTakesTheHigherOfEachFigure(t *testing.T) {
	dearInput := models.ModelPrice{Input: new(9 * dollar), Output: new(dollar), CacheRead: new(2 * dollar), CacheWrite: new(dollar), ContextWindow: 2000, MaxOutputTokens: 50}
	for name, tc := range map[string]struct{ one, other, want models.ModelPrice }{
		"one has no price": {one: cached, want: cached},
		"text and images":  {plain, painter, models.ModelPrice{Input: plain.Input, Output: plain.Output, Image: painter.Image}},
		"each is dearer in something": {bounded, dearInput, models.ModelPrice{
			Input: new(9 * dollar), Output: new(15 * dollar), CacheRead: new(3 * dollar), CacheWrite: new(3 * dollar), ContextWindow: 2000, MaxOutputTokens: 100,
		}},
	} {
		one, other := rateOf(&tc.one), rateOf(&tc.other)
		assert.Equal(t, rateOf(&tc.want), one.Higher(other), name)
		assert.Equal(t, rateOf(&tc.want), other.Higher(one), name)
	}
}
