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

const (
	maxUsageBytes = 1 << 20
	// No key costs more than maxBilled, and no top-up could make good a charge that did.
	maxBilled = 100_000 * models.Dollar
)

// Billed returns what the gateway has billed a leased key. Two days cover any lease's life.
func (c *Client) Billed(ctx context.Context, key secret.Value) (total models.Money, err error) {
	err = c.call(ctx, http.MethodGet, c.llmURL+"/v1/usage?days=2", "X-API-Key", key, nil, func(answer io.Reader) error {
		text, err := io.ReadAll(io.LimitReader(answer, maxUsageBytes))
		if err != nil {
			return err
		}
		var found bool
		total, found = models.ParseMoney(gjson.GetBytes(text, "totals.totalCost").String())
		if !found || total > maxBilled || !json.Valid(text) {
			return &Error{Message: "Bankr's usage is garbled, or has no totalCost", Sent: true}
		}
		return nil
	})
	if err != nil {
		c.failed("usage")
	}
	return total, err
}
