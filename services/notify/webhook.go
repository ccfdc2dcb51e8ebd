package notify

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/keyvend/keyvend/services/secret"
)

// Webhook is where notifications go. Its URL is a secret: Slack's is all that
// one needs to post.
type Webhook struct {
	url    secret.Value
	signer *standardwebhooks.Webhook
	client *http.Client
}

// NewWebhook signs as the Standard Webhooks specification says.
func NewWebhook(address, signingSecret secret.Value) (*Webhook, error) {
	signer, err := standardwebhooks.NewWebhook(signingSecret.Reveal())
	if err != nil || signingSecret.IsZero() {
		return nil, errors.New("must be whsec_ followed by base64; make one with `echo whsec_$(openssl rand -base64 32)`")
	}
	return &Webhook{address, signer, &http.Client{
		Timeout:       10 * time.Second,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

func (w *Webhook) send(ctx context.Context, id string, message notification) error {
	body, err := json.Marshal(message)
	if err != nil {
		return err
	}
	now := time.Now()
	signature, err := w.signer.Sign(id, now, body)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.url.Reveal(), bytes.NewReader(body))
	if err != nil {
		return errors.New("the webhook's URL is not valid")
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set(standardwebhooks.HeaderWebhookID, id)
	request.Header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	request.Header.Set(standardwebhooks.HeaderWebhookSignature, signature)
	answer, err := w.client.Do(request)
	if err != nil {
		// Without the wrapper, which quotes the URL.
		return fmt.Errorf("the webhook cannot be reached: %w", errors.Unwrap(err.(*url.Error))) //nolint:errorlint // Do documents this type
	}
	defer answer.Body.Close()
	if answer.StatusCode/100 != 2 {
		return fmt.Errorf("the webhook answered %d", answer.StatusCode)
	}
	return nil
}
