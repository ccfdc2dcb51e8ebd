package bankr

import (
	"context"
	"encoding/json"
	"io"
	"net/http"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/secret"
)

// MaxModelListBytes bounds the gateway's list of models.
const MaxModelListBytes = 8 << 20

// Models returns the gateway's models with their prices.
func (c *Client) Models(ctx context.Context, key secret.Value) (prices []models.ModelPrice, err error) {
	err = c.call(ctx, http.MethodGet, c.llmURL+"/v1/models", "X-API-Key", key, nil, func(answer io.Reader) error {
		text, err := io.ReadAll(io.LimitReader(answer, MaxModelListBytes))
		if err != nil {
			return err
		}
		Spellings(key).Apply(text)
		list := ModelList(text)
		if !list.IsArray() || list.Get("#").Int() == 0 {
			return &Error{Message: "Bankr's list of models is empty or garbled", Sent: true}
		}
		for _, model := range list.ForEach {
			price := func(name string) *models.Money {
				if amount, ok := models.ParseMoney(model.Get("pricing." + name).String()); ok {
					return &amount
				}
				return nil
			}
			prices = append(prices, models.ModelPrice{
				Model: model.Get("id").Str, ContextWindow: max(model.Get("context_window").Int(), 0), MaxOutputTokens: max(model.Get("max_output_tokens").Int(), 0),
				Input: price("input"), Output: price("output"), CacheRead: price("cache_read"), CacheWrite: price("cache_write"),
				ImageOutput: price("image_output"),
			})
		}
		return nil
	})
	if err != nil {
		c.failed("models")
	}
	return prices, err
}

// ModelList finds the array in an answer of /v1/models.
func ModelList(answer []byte) gjson.Result {
	if !json.Valid(answer) {
		return gjson.Result{}
	}
	return gjson.GetBytes(answer, "data")
}
