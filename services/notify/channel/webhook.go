package channel

import (
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/secret"
)

// Data is a notice's facts. Names stand in it as they are.
type Data struct {
	URL        string                `json:"url"`
	ApprovalID string                `json:"approval_id,omitempty"`
	AgentID    string                `json:"agent_id,omitempty"`
	AgentName  string                `json:"agent_name,omitempty"`
	Action     models.ApprovalAction `json:"action,omitempty"`
	Path       string                `json:"path,omitempty"`
	Effect     string                `json:"effect,omitempty"`
	RiskTier   int                   `json:"risk_tier,omitempty"`
	Count      int                   `json:"count,omitempty"`
	WalletID   string                `json:"wallet_id,omitempty"`
	By         string                `json:"by,omitempty"`
	Change     string                `json:"change,omitempty"`
	*BudgetData
}

// BudgetData is the part of Data that a notice about a budget has.
type BudgetData struct {
	Scope     string     `json:"scope"`
	LeaseID   string     `json:"lease_id,omitempty"`
	Period    string     `json:"period"`
	Percent   int        `json:"percent"`
	BudgetUSD float64    `json:"budget_usd"`
	SpentUSD  float64    `json:"spent_usd"`
	ResetsAt  *time.Time `json:"resets_at,omitempty"`
}

type webhookMessage struct {
	Type      models.Topic `json:"type"`
	Timestamp time.Time    `json:"timestamp"`
	// Text is escaped for Slack, to which the webhook of the settings may lead.
	Text string `json:"text"`
	Data Data   `json:"data"`
}

// NewWebhook makes the Target that the server's settings name.
func NewWebhook(address, signingSecret secret.Value) (*Target, error) {
	if _, err := standardwebhooks.NewWebhook(signingSecret.Reveal()); err != nil || signingSecret.IsZero() {
		return nil, errors.New("must be whsec_ followed by base64; make one with `echo whsec_$(openssl rand -base64 32)`")
	}
	return &Target{models.Webhook, address, signingSecret}, nil
}

// webhookRequest signs as the Standard Webhooks specification says.
func webhookRequest(_ *url.URL, target Target, notice Notice) ([]byte, http.Header, error) {
	signer, err := standardwebhooks.NewWebhook(target.SigningSecret.Reveal())
	if err != nil {
		return nil, nil, err
	}
	text := slackEscaped(notice.Text) + " Review: " + notice.Data.URL
	body, header, err := asJSON(webhookMessage{notice.Topic, notice.At.UTC(), text, notice.Data})
	if err != nil {
		return nil, nil, err
	}
	now := time.Now()
	signature, err := signer.Sign(notice.ID, now, body)
	header.Set(standardwebhooks.HeaderWebhookID, notice.ID)
	header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	header.Set(standardwebhooks.HeaderWebhookSignature, signature)
	return body, header, err
}
