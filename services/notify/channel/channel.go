// Package channel posts one notice to one chat service or webhook, in the form
// that the service documents. It touches no database.
package channel

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/outbound"
	"github.com/keyvend/keyvend/services/secret"
)

// Timeout stands in docs/reference/limits.md.
const Timeout = 10 * time.Second

// Notice is one message, before any service's escaping.
type Notice struct {
	// ID is the same on each try.
	ID    string
	Topic models.Topic
	At    time.Time
	// Text may hold names as people typed them.
	Text string
	// Data has the link, and the facts for a program.
	Data Data
	// Aside is said of the link, to people. It holds no name.
	Aside string
	// Urgent is set where a person has to act.
	Urgent bool
}

// Target is a destination's secrets.
type Target struct {
	Kind models.DestinationKind
	URL  secret.Value
	// SigningSecret is set for a webhook.
	SigningSecret secret.Value
}

// Service is what differs between the kinds of destination.
type Service struct {
	Title string
	// Example shows the shape of its URLs.
	Example string
	// It takes Burst notices at once, and then one in each Gap.
	Gap   time.Duration
	Burst int
	// fits is nil if any URL will do.
	fits func(*url.URL) bool
	// request may change the URL.
	request func(to *url.URL, target Target, notice Notice) (body []byte, header http.Header, err error)
}

// Services has each kind. The rates are the lowest that each service documents. A webhook's is our own.
var Services = map[models.DestinationKind]Service{
	models.Slack:    {Title: "Slack", Example: "https://hooks.slack.com/services/…", Gap: time.Second, Burst: 1, request: slackRequest},
	models.Discord:  {Title: "Discord", Example: "https://discord.com/api/webhooks/…", Gap: 2 * time.Second, Burst: 1, request: discordRequest},
	models.Telegram: {Title: "Telegram", Example: "https://api.telegram.org/bot<token>/sendMessage?chat_id=<id>", Gap: 3 * time.Second, Burst: 1, fits: fitsTelegram, request: telegramRequest},
	models.Ntfy:     {Title: "ntfy", Example: "https://ntfy.sh/<topic>", Gap: 5 * time.Second, Burst: 30, fits: fitsNtfy, request: ntfyRequest},
	models.Webhook:  {Title: "Webhook", Example: "https://example.com/…", Gap: time.Second / 10, Burst: 1, request: webhookRequest},
}

// Post sends a notice once. It fails only if no answer came.
func Post(ctx context.Context, client *http.Client, target Target, notice Notice) (Answer, error) {
	to, err := url.Parse(target.URL.Reveal())
	if err != nil {
		return Answer{}, errNoURL
	}
	mask := newMask(to)
	notice.Text = inert(notice.Text)
	body, header, err := Services[target.Kind].request(to, target, notice)
	if err != nil {
		return Answer{}, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to.String(), bytes.NewReader(body))
	if err != nil {
		return Answer{}, errNoURL
	}
	request.Header = header
	response, err := client.Do(request)
	if err != nil {
		return Answer{}, outbound.Explain(err)
	}
	defer response.Body.Close()
	// The status has come, so a body that breaks off changes nothing.
	text, _ := io.ReadAll(io.LimitReader(response.Body, maxAnswerBytes))
	return Answer{
		Status: response.StatusCode, Body: mask.shown(text), Wait: askedWait(response, text),
		hollow: target.Kind != models.Webhook && isNoAcceptance(text),
	}, nil
}

func asJSON[T any](message T) ([]byte, http.Header, error) {
	body, err := json.Marshal(message)
	return body, http.Header{"Content-Type": {"application/json"}, "User-Agent": {"Keyvend"}}, err
}
