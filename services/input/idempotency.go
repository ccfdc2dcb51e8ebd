package input

import (
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// maxIdempotencyKey stands in docs/reference/limits.md.
const maxIdempotencyKey = 255

// Idempotency pairs a request's Idempotency-Key, which may be empty, with what it asks for.
func Idempotency(key, request string) (models.Idempotency, error) {
	key, err := Line("Idempotency-Key", key, maxIdempotencyKey)
	if err != nil || key == "" {
		return models.Idempotency{}, err
	}
	return models.Idempotency{IdempotencyKey: &key, RequestHash: keyring.Fingerprint(secret.New(request))}, nil
}

// Canonical is the same for bodies that differ only in their spaces and the order of their fields.
func Canonical(body []byte) string {
	return gjson.GetBytes(body, `@pretty:{"sortKeys":true}|@ugly`).Raw
}
