package bankr

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/secret"
)

const maxAnswerBytes = 16 << 20

// Client calls the partner API. It never retries and never follows a redirect.
type Client struct {
	apiURL, llmURL string
	http           *http.Client
	failed         func(operation string)
}

// NewClient makes a Client that reports each failed call to failed.
func NewClient(apiURL, llmURL *url.URL, failed func(operation string)) *Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost = 32
	transport.IdleConnTimeout = idleConnectionLife
	return &Client{
		apiURL: strings.TrimRight(apiURL.String(), "/"),
		llmURL: strings.TrimRight(llmURL.String(), "/"),
		failed: failed,
		http: &http.Client{
			Transport:     transport,
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}
}

// Wallet is a wallet together with a partner key that may manage it.
type Wallet struct {
	ID         string
	PartnerKey secret.Value
}

// NewKey is a key that Bankr has just made.
type NewKey struct {
	ID  string
	Key secret.Value
}

// ListedKey is a line of a wallet's key list. Name and CreatedAt may be zero.
type ListedKey struct {
	ID, Name  string
	CreatedAt time.Time
	// Dead is true only where the list says so outright.
	Dead bool
}

type createRequest struct {
	Name        string `json:"name"`
	Permissions struct {
		LLMGateway bool `json:"llmGatewayEnabled"`
		AgentAPI   bool `json:"agentApiEnabled"`
		ReadOnly   bool `json:"readOnly"`
		// Always false and always sent, because Bankr's defaults have changed before.
		WalletAPI   bool `json:"walletApiEnabled"`
		TokenLaunch bool `json:"tokenLaunchApiEnabled"`
	} `json:"permissions"`
}

// CreateKey makes a key. Unless the Error is Refused, one may exist anyway.
func (c *Client) CreateKey(ctx context.Context, wallet Wallet, name string, may models.KeyPermissions) (NewKey, error) {
	request := createRequest{Name: name}
	request.Permissions.LLMGateway, request.Permissions.AgentAPI, request.Permissions.ReadOnly = may.LLMGatewayEnabled, may.AgentAPIEnabled, may.ReadOnly
	body, err := json.Marshal(request)
	if err != nil {
		return NewKey{}, &Error{Message: err.Error()}
	}
	answer, err := c.partnerCall(ctx, "create", http.MethodPost, wallet, "/api-keys", body)
	if err != nil {
		return NewKey{}, err
	}
	key, err := shape.Key(secret.New(gjson.GetBytes(answer, "apiKey").Str))
	id := gjson.GetBytes(answer, "keyId").String()
	if id == "" {
		id, _ = shape.Split(key.Reveal())
	}
	if err != nil || !json.Valid(answer) || !shape.IsKeyID(id) {
		return NewKey{}, c.garbled("create")
	}
	return NewKey{id, key}, nil
}

// ListKeys returns a wallet's keys. The list may be only its first page.
func (c *Client) ListKeys(ctx context.Context, wallet Wallet) ([]ListedKey, error) {
	answer, err := c.partnerCall(ctx, "list", http.MethodGet, wallet, "/api-keys", nil)
	if err != nil {
		return nil, err
	}
	list := gjson.GetBytes(answer, "apiKeys")
	if !json.Valid(answer) || !list.IsArray() {
		return nil, c.garbled("list")
	}
	var keys []ListedKey
	for _, item := range list.Array() {
		key := ListedKey{ID: item.Get("keyId").String(), Name: item.Get("name").Str, Dead: item.Get("isActive").Type == gjson.False}
		if !shape.IsWord(key.ID) {
			return nil, c.garbled("list")
		}
		key.CreatedAt, _ = time.Parse(time.RFC3339, item.Get("createdAt").Str) // stays zero in any other format
		keys = append(keys, key)
	}
	return keys, nil
}

// RevokeKey destroys one key. A nil error is Bankr's confirmation.
func (c *Client) RevokeKey(ctx context.Context, wallet Wallet, keyID string) error {
	// With an empty id this URL would revoke every key of the wallet.
	if !shape.IsKeyID(keyID) {
		return &Error{Message: "the key's id is not safe to put in a URL; revoke it at Bankr by hand"}
	}
	_, err := c.partnerCall(ctx, "revoke", http.MethodDelete, wallet, "/api-keys/"+url.PathEscape(keyID), nil)
	return err
}

// CheckWallet confirms that the partner key can see the wallet.
func (c *Client) CheckWallet(ctx context.Context, wallet Wallet) error {
	_, err := c.partnerCall(ctx, "wallet", http.MethodGet, wallet, "", nil)
	return err
}

// GatewayRefuses tries a key at the gateway and reports whether it got 401.
func (c *Client) GatewayRefuses(ctx context.Context, key secret.Value) (bool, error) {
	_, err := c.call(ctx, http.MethodGet, c.llmURL+"/v1/models", "X-API-Key", key, nil)
	if err == nil || AsError(err).Status == http.StatusUnauthorized {
		return err != nil, nil
	}
	c.failed("probe")
	return false, err
}

func (c *Client) garbled(operation string) error {
	c.failed(operation)
	return &Error{Message: "Bankr's answer could not be understood", Sent: true}
}

func (c *Client) partnerCall(ctx context.Context, operation, method string, wallet Wallet, suffix string, body []byte) ([]byte, error) {
	if !shape.IsWalletID(wallet.ID) {
		return nil, &Error{Message: "the wallet id is not safe to put in a URL"}
	}
	answer, err := c.call(ctx, method, c.apiURL+"/partner/wallets/"+wallet.ID+suffix, "X-Partner-Key", wallet.PartnerKey, body)
	if err != nil {
		c.failed(operation)
	}
	return answer, err
}

func (c *Client) call(ctx context.Context, method, address, keyHeader string, key secret.Value, body []byte) ([]byte, error) {
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }})
	request, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	if err != nil {
		return nil, &Error{Message: err.Error()}
	}
	request.Header.Set(keyHeader, key.Reveal())
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", userAgent)

	answer, err := c.http.Do(request)
	if err != nil {
		return nil, transportError(err, connected.Load(), key)
	}
	defer answer.Body.Close()
	text, err := io.ReadAll(io.LimitReader(answer.Body, maxAnswerBytes))
	if answer.StatusCode/100 != 2 {
		return nil, answerError(answer, text, key)
	}
	if err != nil {
		return nil, transportError(err, true, key)
	}
	return text, nil
}

func transportError(err error, sent bool, key secret.Value) *Error {
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return &Error{Message: "Bankr did not answer in time", Timeout: true, Sent: sent}
	case sent:
		// The cause is left out: a parser's error quotes the bytes that it choked on.
		return &Error{Message: "the connection to Bankr broke before its answer was complete", Sent: true}
	}
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		err = wrapper.Err
	}
	return &Error{Message: "Bankr cannot be reached: " + scrub(err.Error(), key)}
}
