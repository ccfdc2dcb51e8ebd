package channel

import (
	"bytes"
	"net/http"
	"strconv"
	"time"

	"github.com/tidwall/gjson"
)

// Each limit stands in docs/reference/limits.md.
const (
	maxAnswerBytes = 8 << 10
	maxAskedWait   = time.Hour
)

// Answer is what a receiver said.
type Answer struct {
	Status int
	// Body is the start of it, on one line, and without any part of the URL.
	Body string
	// Wait is how long it wants to hear nothing more.
	Wait time.Duration
	// hollow is set where the body belies a good status.
	hollow bool
}

// Delivered reports whether the receiver took the notice.
func (a Answer) Delivered() bool { return a.Status/100 == 2 && !a.hollow }

// isNoAcceptance is for a chat service's body. A web page means that the URL leads somewhere else.
func isNoAcceptance(body []byte) bool {
	return bytes.HasPrefix(bytes.TrimSpace(body), []byte("<")) || gjson.GetBytes(body, "ok").Type == gjson.False
}

// Final reports whether the same request would be refused again.
func (a Answer) Final() bool {
	return a.Status < 500 && a.Status != http.StatusRequestTimeout && a.Status != http.StatusTooManyRequests
}

func askedWait(response *http.Response, body []byte) time.Duration {
	inHeader := func(name string) float64 {
		seconds, _ := strconv.ParseFloat(response.Header.Get(name), 64) // zero unless it is a number
		return seconds
	}
	var seconds float64
	if response.StatusCode == http.StatusTooManyRequests {
		// Slack's place, then Discord's, then Telegram's.
		seconds = max(inHeader("Retry-After"), gjson.GetBytes(body, "retry_after").Num, gjson.GetBytes(body, "parameters.retry_after").Num)
	} else if response.Header.Get("X-RateLimit-Remaining") == "0" {
		seconds = inHeader("X-RateLimit-Reset-After")
	}
	if seconds > 0 {
		return time.Duration(min(seconds, maxAskedWait.Seconds()) * float64(time.Second))
	}
	return 0
}
