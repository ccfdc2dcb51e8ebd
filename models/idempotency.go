package models

// Idempotency is kept with what a request has made, so that a repeat makes nothing.
type Idempotency struct {
	// IdempotencyKey is nil if the request had none.
	IdempotencyKey *string
	// RequestHash tells a repeat from another request under the same key.
	RequestHash string
}
