package channel

import (
	"cmp"
	"encoding/base64"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"
)

// Each limit stands in docs/reference/limits.md.
const (
	maxAnswerBytes = 8 << 10
	maxShownRunes  = 300
	maxAskedWait   = time.Hour
)

// Answer is what a receiver said.
type Answer struct {
	Status int
	// Body is the start of it, on one line, and without any part of the URL.
	Body string
	// Wait is how long it wants to hear nothing more.
	Wait time.Duration
}

// Delivered reports whether the receiver took the notice.
func (a Answer) Delivered() bool { return a.Status/100 == 2 }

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

var word = regexp.MustCompile(`[\pL\pN_-]+`)

// mask finds the parts of a URL. Receivers repeat them: ntfy names the topic, and a 404 the path.
type mask struct{ parts *regexp.Regexp }

func newMask(to *url.URL) mask {
	password, _ := to.User.Password()
	sources := []string{to.Path, to.EscapedPath(), to.User.Username(), password, to.User.String()}
	for _, values := range to.Query() {
		sources = append(sources, values...)
	}
	parts := append(word.FindAllString(strings.Join(sources, " "), -1), to.Host, to.Hostname())
	if to.User != nil {
		parts = append(parts, base64.RawStdEncoding.EncodeToString([]byte(to.User.Username()+":"+password)))
	}
	slices.SortFunc(parts, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	for i, part := range parts {
		parts[i] = regexp.QuoteMeta(strings.ToValidUTF8(part, ""))
		// A short part is in many a harmless word.
		if len(part) < 8 {
			parts[i] = `\b` + strings.Trim(parts[i], "-") + `\b`
		}
	}
	parts = slices.DeleteFunc(parts, func(part string) bool { return part == `\b\b` || part == `\btrue\b` || part == "" })
	return mask{regexp.MustCompile("(?i)" + strings.Join(parts, "|"))}
}

func (m mask) shown(body []byte) string {
	words := strings.Fields(m.parts.ReplaceAllString(string(body), "[hidden]"))
	if len(body) == maxAnswerBytes && len(words) > 1 {
		// It was cut, perhaps in the middle of a secret.
		words = words[:len(words)-1]
	}
	line := []rune(Printable(strings.Join(words, " ")))
	if len(line) > maxShownRunes {
		return string(line[:maxShownRunes]) + "…"
	}
	return string(line)
}
