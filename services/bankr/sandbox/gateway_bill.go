package sandbox

import (
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
)

const imageModel = "sandbox-image"

// ImageTokens is the usage of one generated image.
const ImageTokens = 1600

// Prices are US dollars for a million tokens.
const modelList = `{"object":"list","data":[
	{"id":"sandbox","object":"model","created":0,"owned_by":"sandbox","context_window":200000,"max_output_tokens":4096,
		"pricing":{"input":3,"output":15,"cache_read":0.3,"cache_write":3.75}},
	{"id":"sandbox-large","object":"model","created":0,"owned_by":"sandbox","context_window":1000000,"max_output_tokens":32000,
		"pricing":{"input":15,"output":75,"cache_read":1.5,"cache_write":18.75}},
	{"id":"sandbox-unpriced","object":"model","created":0,"owned_by":"sandbox","context_window":32000,"max_output_tokens":4096},
	{"id":"sandbox-image","object":"model","created":0,"owned_by":"sandbox","pricing":{"input":5,"image_output":30}}]}`

type tokenPrices struct{ input, output models.Money }

var listedPrices = func() map[string]tokenPrices {
	perToken := func(perMillion gjson.Result) models.Money {
		amount, _ := models.ParseMoney(perMillion.Raw) // one that is not listed is free
		return amount / 1_000_000
	}
	prices := map[string]tokenPrices{}
	for _, model := range gjson.Get(modelList, "data").ForEach {
		pricing := model.Get("pricing")
		prices[model.Get("id").Str] = tokenPrices{perToken(pricing.Get("input")), perToken(either(pricing.Get("output"), pricing.Get("image_output")))}
	}
	return prices
}()

func priceOf(model string, input, output int) models.Money {
	prices := listedPrices[model]
	return prices.input.Times(int64(input)) + prices.output.Times(int64(output))
}

func (s *Sandbox) charge(r *http.Request, cost models.Money) {
	s.mu.Lock()
	defer s.mu.Unlock()
	key := s.gatewayKey(r)
	key.Billed += cost
	key.Requests++
}

// Bill adds to what a key has cost, as a fee or a call from elsewhere would. A negative amount takes some off.
func (s *Sandbox) Bill(key Key, amount models.Money) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.bySecret[key.Secret].Billed += amount
}

// reportUsage gives whole cents, as Bankr's example does.
func (s *Sandbox) reportUsage(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	key := *s.gatewayKey(r)
	s.mu.Unlock()
	rounded := (key.Billed + models.Cent/2) / models.Cent * models.Cent
	reply(w, http.StatusOK, json.RawMessage(fmt.Sprintf(`{"object":"usage_summary","totals":{"totalRequests":%d,"totalCost":%s},"byModel":[]}`, key.Requests, rounded.Decimal())))
}
