// Package seam is all that Shroud's handlers need of the rest of Keyvend. Package
// proxy implements it with the database, and proxy/remote with none.
package seam

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// ErrWithdrawn is why a call is cut whose access has ended.
var ErrWithdrawn = fault.New(fault.Forbidden, "the lease was revoked, the agent's access ended or its organisation was paused during this call")

// Gate decides about calls.
type Gate interface {
	Begin(Request) Passage
	// Withdrawn says, for each of its own cleared calls, why it must be cut, or nil.
	Withdrawn(ctx context.Context, open []Passage) ([]error, error)
}

// Passage is one call. Admit, Route and Clear run in that order until one fails.
// Then Refused follows, or if none did, Ended.
type Passage interface {
	// Admit authenticates the agent, and counts the request against its rate.
	Admit(context.Context) (*Agent, error)
	// Route finds a key, and refuses whatever can be refused without the body.
	Route(context.Context) error
	// Clear decides whether the call may leave, and with which key.
	Clear(context.Context, Content) (*Key, error)
	// Replaced takes Bankr's word that it serves another model, and may refuse the answer.
	Replaced(ctx context.Context, by string) error
	Ended(*Result)
	Refused(cause error)
}

// Need is what a route does, which decides the key and the limits.
type Need uint8

const (
	// ReadGateway is the LLM gateway's lists, and Model its calls to a model.
	ReadGateway Need = iota
	Model
	// The rest are on the host of the Agent and Wallet APIs.
	ReadWallet
	Quote
	Prompt
	Poll
	Cancel
	Write
)

// OnAPI reports whether the route is one of the Agent and Wallet APIs.
func (n Need) OnAPI() bool { return n >= ReadWallet }

// Request is what is known of a call before its body is read.
type Request struct {
	// Credential is valid only until Clear returns.
	Credential []byte
	IP         string
	// Path is the route's own, with no id in it.
	Path string
	Need Need
	// OwnKey is the caller's own Bankr key, if it sent one.
	OwnKey secret.Value
}

// Content is what a call's body asks for.
type Content struct {
	Ask prices.Ask
	// Fallbacks is set if the request lists other models to try.
	Fallbacks bool
	// Body is set for a Write, and valid only until Clear returns.
	Body []byte
}

// Key is a Bankr key with the one host that it may be sent to.
type Key struct {
	Value   secret.Value
	Mask    bankr.Mask
	To      *bankr.Gateway
	Source  models.KeySource
	LeaseID string
}

// NewKey makes a Key that has no lease.
func NewKey(value secret.Value, source models.KeySource, to *bankr.Gateway) Key {
	return Key{Value: value, Mask: bankr.Spellings(value), To: to, Source: source}
}

// Result is how a call that left for Bankr ended. A node sends one for each
// call, so it is kept short.
type Result struct {
	// Status is what the agent got.
	Status int
	Failed bool `json:",omitzero"`
	// Reason is in Keyvend's words. Bankr's might quote the prompt.
	Reason               string `json:",omitzero"`
	ErrorType, ErrorCode string `json:",omitzero"`
	// Billable: the request may have reached a model.
	Billable bool `json:",omitzero"`
	// Abandoned: it was cut from this side before any of the answer, which the model may go on to write.
	Abandoned bool `json:",omitzero"`
	// Unreported: Bankr did not say how much the model wrote.
	Unreported          bool          `json:",omitzero"`
	Reported, Estimated models.Tokens `json:",omitzero"`
	// Cost is the answer's own figure in dollars, as it was written, if it has one.
	Cost    string `json:",omitzero"`
	Latency time.Duration
	// Write is set for a write to a wallet.
	Write models.WriteResult `json:",omitzero"`
}
