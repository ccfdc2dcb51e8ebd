package harness

import (
	"io"
	"mime"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/tidwall/gjson"
)

// Chat stands in for a hosted chat service, after that service's docs. It refuses
// what the service would, and fails the test for a message that could mention anyone.
type Chat struct {
	URL string
	// Shown has each message as its readers would see it.
	Shown <-chan string

	mu      sync.Mutex
	answer  http.HandlerFunc
	arrived []time.Time
}

// AnswerWith replaces the service's answers, until it is given nil.
func (c *Chat) AnswerWith(answer http.HandlerFunc) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.answer = answer
}

// Arrivals is when each request came, by the world's clock.
func (c *Chat) Arrivals() []time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return append([]time.Time(nil), c.arrived...)
}

type chatService struct {
	path, accepted string
	// read returns the text that is shown, or else what is wrong.
	read func(r *http.Request, body gjson.Result) (shown, wrong string)
}

var chatServices = map[string]chatService{
	"slack":    {"/services/T0001/B0001/marker-hook", "ok", readSlack},
	"discord":  {"/api/webhooks/223704706495545344/marker-hook", `{"id":"1","webhook_id":"223704706495545344"}`, readDiscord},
	"telegram": {"/bot123456:marker-hook/sendMessage?chat_id=-1001234567", `{"ok":true,"result":{"chat":{"id":-1001234567}}}`, readTelegram},
}

// NewChat starts a stand-in for slack, discord or telegram.
func (w *World) NewChat(kind string) *Chat {
	service, shown := chatServices[kind], make(chan string, 100)
	chat := &Chat{Shown: shown}
	server := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		chat.mu.Lock()
		answer := chat.answer
		chat.arrived = append(chat.arrived, w.Now())
		chat.mu.Unlock()
		body, _ := io.ReadAll(r.Body)
		if answer != nil {
			answer(out, r)
			return
		}
		text, wrong := service.read(r, gjson.ParseBytes(body))
		mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
		if path, _, _ := strings.Cut(service.path, "?"); r.Method != http.MethodPost || r.URL.Path != path || mediaType != "application/json" || !gjson.ValidBytes(body) {
			wrong = "it is no POST of JSON to the webhook's path"
		}
		if !assert.Empty(w.T, wrong, "%s got %s", kind, body) {
			http.Error(out, wrong, http.StatusBadRequest)
			return
		}
		shown <- text
		_, _ = io.WriteString(out, service.accepted)
	}))
	w.T.Cleanup(server.Close)
	chat.URL = server.URL + service.path
	return chat
}

func longerThan(text string, limit int) bool {
	return text == "" || len(utf16.Encode([]rune(text))) > limit
}

var (
	slackLink      = regexp.MustCompile(`<(https?://[^|<>]+)\|[^<>]+>`)
	slackUnescaped = strings.NewReplacer("&lt;", "<", "&gt;", ">", "&amp;", "&").Replace
)

func readSlack(_ *http.Request, body gjson.Result) (shown, wrong string) {
	if text := body.Get("text").Str; longerThan(text, 4000) || strings.ContainsAny(text, "<>") || body.Get("mrkdwn").Raw != "false" {
		return "", "text is missing, too long, or may hold markup"
	}
	if body.Get("unfurl_links").Raw != "false" || body.Get("link_names").Bool() {
		return "", "it has Slack fetch the link, or look for names"
	}
	for _, block := range body.Get("blocks").Array() {
		text := block.Get("text.text").Str
		if block.Get("text.type").Str == "mrkdwn" {
			text = slackLink.ReplaceAllString(text, "$1")
		}
		if block.Get("type").Str != "section" || longerThan(text, 3000) || strings.ContainsAny(text, "<>") {
			return "", "invalid_blocks"
		}
		shown += slackUnescaped(text) + "\n"
	}
	return shown, ""
}

var discordEscape = regexp.MustCompile(`\\(\W|_)`)

func readDiscord(r *http.Request, body gjson.Result) (shown, wrong string) {
	content := body.Get("content").Str
	switch {
	case !strings.HasPrefix(r.UserAgent(), "DiscordBot ("), r.URL.Query().Get("wait") != "true":
		return "", "it may be blocked, or lost unnoticed"
	case longerThan(content, 2000):
		return "", "content must have from 1 to 2000 characters"
	case body.Get("allowed_mentions.parse").Raw != "[]":
		return "", "it allows mentions"
	case strings.ContainsAny(discordEscape.ReplaceAllString(content, ""), "*_~|`<>[]"):
		return "", "it holds markup"
	}
	return discordEscape.ReplaceAllString(content, "$1"), ""
}

func readTelegram(r *http.Request, body gjson.Result) (shown, wrong string) {
	switch {
	case body.Get("chat_id").String() != "-1001234567":
		return "", "Bad Request: chat not found"
	case longerThan(body.Get("text").Str, 4096):
		return "", "Bad Request: message is too long"
	case body.Get("parse_mode").Exists(), r.URL.Query().Has("parse_mode"), !body.Get("link_preview_options.is_disabled").Bool():
		return "", "it has markup, or has Telegram fetch the link"
	}
	return body.Get("text").Str, ""
}

// AddDestination returns the new destination's path. Each of fields begins with a comma.
func (a Actor) AddDestination(kind, url, fields string) string {
	return "/v1/org/notifications/" + a.Post("/v1/org/notifications", `{"kind":%q,"url":%q%s}`, kind, url, fields).Is(201).Text("id")
}
