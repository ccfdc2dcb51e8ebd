// Package backend is all that Shroud's handlers need of the rest of Keyvend.
// Package proxy implements it on a server, with the database, and proxy/remote
// on a Shroud node, with none.
package backend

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

// ErrLeftWaiting is why a call is not sent whose client gave up, and may have sent it again.
var ErrLeftWaiting = fault.New(fault.Invalid, "the client closed its connection while this call waited for its turn, so it was not sent")

// MaxHoldWait is how long a call may wait for other calls' holds to end. It stands in docs/reference/limits.md.
const MaxHoldWait = 2 * time.Minute

// Backend decides about calls.
type Backend interface {
	Begin(Request) Call
	// CheckOpenCalls says, for each of its own authorised calls, why it must be cut, or nil.
	CheckOpenCalls(ctx context.Context, open []Call) ([]error, error)
}

// Call is one request through Shroud. Admit, ChooseKey and Authorize run in that
// order until one fails. Then Refused follows, or if none did, Ended.
type Call interface {
	// Admit authenticates the agent, checks its access, and counts the request against its rate.
	Admit(context.Context) (*Agent, error)
	// ChooseKey finds a Bankr key, and refuses whatever can be refused without the body.
	ChooseKey(context.Context) error
	// Authorize judges the body, and returns what the call may leave with.
	Authorize(context.Context, Content) (Permit, error)
	// ModelReplaced takes Bankr's word that it serves another model, and may refuse the answer.
	ModelReplaced(ctx context.Context, by string) error
	// Ended has a call that left for Bankr charged and logged.
	Ended(*Result)
	// Refused gives back what a call that never left had taken, and logs it.
	Refused(cause error)
}

// Operation is what a route does, which decides the key and the limits.
type Operation uint8

const (
	// ReadGateway is the LLM gateway's lists of models, credits and usage.
	ReadGateway Operation = iota
	CallModel

	ReadWallet
	QuoteSwap
	PromptAgent
	PollJob
	CancelJob
	WriteWallet
)

// OnAPIHost reports whether the route is one of the Agent and Wallet APIs, and not the LLM gateway's.
func (o Operation) OnAPIHost() bool { return o != ReadGateway && o != CallModel }

// Request is what is known of a call before its body is read.
type Request struct {
	// Credential is valid only until Authorize returns.
	Credential []byte
	IP         string
	// Path is the route's own, with no id in it.
	Path      string
	Operation Operation
	// OwnKey is the caller's own Bankr key, if it sent one.
	OwnKey secret.Value
}

// Content is what a call's body asks for.
type Content struct {
	ModelRequest prices.ModelRequest
	// Fallbacks is set if the request lists other models to try.
	Fallbacks bool
	// OpenModel is set on a prompt to Bankr's agent that leaves Bankr to choose its model.
	OpenModel bool
	// Body is set for a write to a wallet, and valid only until Authorize returns.
	Body []byte
	// Wait is set if a write says how long it would wait for a person's decision.
	Wait *time.Duration
	// Wanted returns a context that ends, with the reason, when the client hangs
	// up or Shroud begins to stop. Watching has a cost, so only a call that may wait asks for it.
	Wanted func() context.Context
}

// Permit lets a call leave.
type Permit struct {
	*Key
	// Body, if set, goes in place of the call's own. It is what a person approved.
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

// Result is how a call that left for Bankr ended.
type Result struct {
	// Status is what the agent got.
	Status int
	Failed bool
	// Reason is in Keyvend's words. Bankr's might quote the prompt.
	Reason               string
	ErrorType, ErrorCode string
	// Billable: the request may have reached a model.
	Billable bool
	// Unreported: Bankr did not say how much the model wrote. Quiet is then the
	// time in which it may have worked unseen, which Estimated leaves out.
	Unreported          bool
	Quiet               time.Duration
	Reported, Estimated models.Tokens
	// Others is what other models used beside Reported.
	Others []models.ModelTokens
	// Cost is the answer's own figure in dollars, as it was written, if it has one.
	Cost    string
	Latency time.Duration
	// Write is set for a write to a wallet.
	Write models.WriteResult
}

// AllReported is Reported with what the other models used.
func (r *Result) AllReported() models.Tokens {
	all := r.Reported
	for _, other := range r.Others {
		all.Add(other.Tokens)
	}
	return all
}

// RuleResponses is the rule under which a call to OpenAI's Responses API is logged.
const RuleResponses = "responses_api"
