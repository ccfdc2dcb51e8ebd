package lookup

import (
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
)

// ErrKeyReused is for an Idempotency-Key that comes again with another request.
var ErrKeyReused error = fault.New(fault.Conflict, "this Idempotency-Key was used for a different request; send the same body, or a new key")

// Earlier returns what the caller's organisation has already made under a request's key, or nil.
func Earlier[T any](tx *core.Tx, request models.Idempotency) (*T, error) {
	if request.IdempotencyKey == nil {
		return nil, nil
	}
	// A twin that is under way has to commit first.
	if _, err := Organization(tx.Locked(), tx.Caller.OrgID); err != nil {
		return nil, err
	}
	underKey := tx.Caller.Own(tx.Model(new(T))).Where("idempotency_key = ?", request.IdempotencyKey).Session(NewSession)
	reused, err := Exists(underKey.Where("request_hash <> ?", request.RequestHash))
	if err != nil {
		return nil, err
	}
	if reused {
		return nil, ErrKeyReused
	}
	return One[T](underKey)
}
