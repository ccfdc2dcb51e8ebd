package client

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// Kinds of Error, for errors.Is.
var (
	ErrInvalid         = errors.New("invalid request")
	ErrUnauthenticated = errors.New("not signed in")
	ErrForbidden       = errors.New("forbidden")
	// ErrStaleScopes is the ErrForbidden that a new token would cure.
	ErrStaleScopes = errors.New("the token's scopes are out of date")
	// ErrUnconfirmed is the ErrForbidden that a password or a code would cure; see Confirmed.
	ErrUnconfirmed = errors.New("the action needs a confirmation")
	ErrNotFound    = errors.New("not found")
	ErrConflict    = errors.New("conflict")
	ErrRateLimited = errors.New("rate limited")
	// ErrBankr means that Bankr failed or did not answer.
	ErrBankr = errors.New("bankr failed")
)

var kinds = map[int]error{
	http.StatusBadRequest: ErrInvalid, http.StatusRequestEntityTooLarge: ErrInvalid,
	http.StatusUnauthorized: ErrUnauthenticated, http.StatusForbidden: ErrForbidden,
	http.StatusNotFound: ErrNotFound, http.StatusConflict: ErrConflict, http.StatusTooManyRequests: ErrRateLimited,
	http.StatusBadGateway: ErrBankr, http.StatusGatewayTimeout: ErrBankr,
}

// Error is the server's refusal. Detail gives the cause and the remedy.
type Error struct {
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail"`
	// ConfirmWith is ByPassword or the like if the action needs a confirmation, and Action then says what that is for.
	ConfirmWith string `json:"confirm_with,omitempty"`
	Action      string `json:"action,omitempty"`
	// WrongProof is set if the call carried a password or a code, and that was not accepted.
	WrongProof bool          `json:"-"`
	RetryAfter time.Duration `json:"-"`
}

func (e *Error) Error() string { return e.Detail }

// Is matches the kinds above.
func (e *Error) Is(kind error) bool {
	if kind == ErrStaleScopes {
		return e.Status == http.StatusForbidden && strings.Contains(e.Detail, "scopes do not cover")
	}
	if kind == ErrUnconfirmed {
		return e.ConfirmWith != ""
	}
	return kinds[e.Status] == kind
}

func newError(response *http.Response, body []byte) *Error {
	e := &Error{}
	if json.Unmarshal(body, e) != nil || e.Detail == "" {
		e.Detail = fmt.Sprintf("%s answered %s, and not as Keyvend does; check the URL", response.Request.URL.Host, response.Status)
	}
	e.Status = response.StatusCode
	if seconds, err := strconv.Atoi(response.Header.Get("Retry-After")); err == nil {
		e.RetryAfter = time.Duration(seconds) * time.Second
	}
	return e
}
