// Package fault is the one error type whose text may be shown to a caller.
//
// A message is written once, for the API. What a page would say differently
// goes in as a [Term], and not as text:
//
//	fault.New(fault.Invalid, "%s may be at most %s", fault.Field("ttl_seconds"), fault.Seconds(5400))
//	fault.New(fault.Invalid, "no wallet is named; %s", fault.NameWallet)
//	fault.New(fault.Forbidden, "paused since %s", fault.Time(at))
//
// Message is then "ttl_seconds may be at most 5400". A page calls [Text.In], and
// says "The lease's time may be at most 1 h 30 min". [Textf] does the same for a
// message that is no error.
//
// The call log and the audit log store only Message and Rule, so pages word a
// stored refusal by its Rule. A refusal that only Shroud gives therefore needs
// no Terms, but a rule:
//
//	fault.New(fault.Forbidden, "Shroud is turned off for agent %q; …", name).Under("shroud_enabled")
//
// The pages' words are in views/wording.go and views/refusals.go. A test there
// fails for a field, a remedy or a rule that has none.
package fault

import (
	"errors"
	"fmt"
	"net/http"
	"time"
)

// Code is the kind of a fault.
type Code string

const (
	Invalid         Code = "invalid_request"
	Unauthenticated Code = "unauthenticated"
	Forbidden       Code = "forbidden"
	NotFound        Code = "not_found"
	Conflict        Code = "conflict"
	TooLarge        Code = "too_large"
	RateLimited     Code = "rate_limited"
	BudgetExceeded  Code = "budget_exceeded"
	Upstream        Code = "upstream_error"
	UpstreamTimeout Code = "upstream_timeout"
	Unavailable     Code = "unavailable"
	// ApprovalRequired is for a write that waits for a person.
	ApprovalRequired Code = "approval_required"
	// ApprovalRejected is for a call that stayed open until a person said no.
	ApprovalRejected Code = "approval_rejected"
)

var statuses = map[Code]int{
	Invalid:          http.StatusBadRequest,
	Unauthenticated:  http.StatusUnauthorized,
	Forbidden:        http.StatusForbidden,
	ApprovalRequired: http.StatusForbidden,
	ApprovalRejected: http.StatusForbidden,
	NotFound:         http.StatusNotFound,
	Conflict:         http.StatusConflict,
	TooLarge:         http.StatusRequestEntityTooLarge,
	RateLimited:      http.StatusTooManyRequests,
	BudgetExceeded:   http.StatusTooManyRequests,
	Upstream:         http.StatusBadGateway,
	Unavailable:      http.StatusServiceUnavailable,
	UpstreamTimeout:  http.StatusGatewayTimeout,
}

// Status is the HTTP status that an error is answered with.
func Status(err error) int {
	if known, ok := errors.AsType[*Error](err); ok {
		return statuses[known.Code]
	}
	return http.StatusInternalServerError
}

// Error gives a cause and a remedy, and never holds a secret.
type Error struct {
	Code Code
	// Message is in the API's words, and makes sense alone.
	Message    string
	RetryAfter time.Duration
	// Final tells a client not to repeat the request by itself.
	Final bool
	// Rule names the setting that refused a call, for the call log.
	Rule string
	// ApprovalID is the approval that a write waits, or has waited, for.
	ApprovalID string

	text Text
}

func (e *Error) Error() string { return e.Message }

// New makes an Error with a formatted message. Its arguments may be Terms.
func New(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...), text: Textf(format, args...)}
}

// RetryIn tells the caller how long to wait.
func (e *Error) RetryIn(wait time.Duration) *Error {
	e.RetryAfter = wait
	return e
}

// NoRetry makes an Error Final.
func (e *Error) NoRetry() *Error {
	e.Final = true
	return e
}

// About names a write's approval. Repeating the write at once would only ask a person again.
func (e *Error) About(approvalID string) *Error {
	e.ApprovalID = approvalID
	return e.NoRetry()
}

// Under names the setting that an Error enforces.
func (e *Error) Under(rule string) *Error {
	e.Rule = rule
	return e
}

// Is reports whether err is an Error with that code.
func Is(err error, code Code) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.Code == code
}
