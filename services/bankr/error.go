package bankr

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/services/secret"
)

const (
	maxMessageRunes = 200
	// maxRetryAfter keeps a wild Retry-After from leaving a key alive for days.
	maxRetryAfter = time.Hour
)

// Error is a failed call. Its text holds no key.
type Error struct {
	// Status is 0 when no usable answer arrived.
	Status     int
	Message    string
	RetryAfter time.Duration
	Timeout    bool
	// Sent is false only when the request certainly never left this machine.
	Sent bool
	// Own is true for an error in the shape that Bankr writes, which a proxy
	// or firewall in front of it would not use.
	Own bool
	// DailyBudget is set if the gateway refuses for the wallet's own daily limit, whatever credits it has.
	DailyBudget bool
}

func (e *Error) Error() string {
	if e.Status == 0 {
		return e.Message
	}
	return fmt.Sprintf("Bankr answered %d: %s", e.Status, e.Message)
}

// Refused reports whether Bankr certainly did not act. A 5xx does not count:
// a proxy in front may send one after Bankr has acted.
func (e *Error) Refused() bool {
	return !e.Sent || e.Status >= 400 && e.Status < 500 && e.Status != http.StatusRequestTimeout
}

// Outage reports whether any other call now would probably fail too.
func (e *Error) Outage() bool {
	return e.Status == 0 || e.Status >= 500 || e.Status == http.StatusTooManyRequests || e.Status == http.StatusRequestTimeout
}

// RateLimited reports whether Bankr answered 429.
func (e *Error) RateLimited() bool { return e.Status == http.StatusTooManyRequests }

// WalletFull reports whether the wallet has no room for another key.
func (e *Error) WalletFull() bool {
	return e.Status == http.StatusBadRequest && fullWallet.MatchString(e.Message)
}

// AsError returns the Error in err, or one that stands for it.
func AsError(err error) *Error {
	if failure, ok := errors.AsType[*Error](err); ok {
		return failure
	}
	return &Error{Message: err.Error(), Sent: true}
}

var (
	fullWallet = regexp.MustCompile(`(?i)maximum of \d+ active api keys`)
	anyKey     = regexp.MustCompile(`bk_[^\s"']+`)
)

func answerError(answer *http.Response, body []byte, sentKey secret.Value) *Error {
	var parts []string
	for _, field := range []string{"error", "error.message", "message"} {
		if value := gjson.GetBytes(body, field); value.Type == gjson.String {
			parts = append(parts, value.Str)
		}
	}
	message := strings.Join(parts, ": ")
	if message == "" {
		message = string(fullWallet.Find(body))
	}
	if message == "" {
		message = http.StatusText(answer.StatusCode)
	}
	return &Error{
		Status: answer.StatusCode, Message: scrub(message, sentKey), Sent: true,
		Own:         json.Valid(body) && (gjson.GetBytes(body, "error").Type == gjson.String || gjson.GetBytes(body, "error").IsObject()),
		DailyBudget: gjson.GetBytes(body, "error.type").Str == "daily_budget_exceeded",
		RetryAfter:  ParseRetryAfter(answer.Header.Get("Retry-After")),
	}
}

// scrub makes Bankr's words safe to store and show: it may echo a key.
func scrub(message string, sentKey secret.Value) string {
	for _, form := range Spellings(sentKey) {
		message = strings.ReplaceAll(message, string(form), "[redacted]")
	}
	message = anyKey.ReplaceAllString(message, "[redacted]")
	words := strings.FieldsFunc(message, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
	runes := []rune(strings.Join(words, " "))
	return string(runes[:min(len(runes), maxMessageRunes)])
}

// ParseRetryAfter reads that header, as seconds or as a date.
func ParseRetryAfter(text string) time.Duration {
	var wait time.Duration
	if seconds, err := strconv.ParseInt(text, 10, 32); err == nil {
		wait = time.Duration(seconds) * time.Second
	} else if at, err := http.ParseTime(text); err == nil {
		wait = time.Until(at)
	}
	return min(max(wait, 0), maxRetryAfter)
}
