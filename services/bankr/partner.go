package bankr

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync/atomic"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/secret"
)

const maxAnswerBytes = 1 << 20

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

// KeyOrder describes the key to make.
type KeyOrder struct {
	Name string
	models.KeyPermissions
	// Recipients binds only a key that is not read-only.
	Recipients models.Recipients
}

type createRequest struct {
	Name string `json:"name"`
	// Every flag is always sent, because Bankr's defaults have changed before.
	Permissions struct {
		LLMGateway  bool `json:"llmGatewayEnabled"`
		AgentAPI    bool `json:"agentApiEnabled"`
		ReadOnly    bool `json:"readOnly"`
		WalletAPI   bool `json:"walletApiEnabled"`
		TokenLaunch bool `json:"tokenLaunchApiEnabled"`
	} `json:"permissions"`
	Recipients *recipientLists `json:"allowedRecipients,omitempty"`
}

type recipientLists struct {
	EVM    []string `json:"evm"`
	Solana []string `json:"solana"`
}

// CreateKey makes a key. Unless the Error is Refused, one may exist anyway.
func (c *Client) CreateKey(ctx context.Context, wallet Wallet, order KeyOrder) (NewKey, error) {
	request := createRequest{Name: order.Name}
	may := &request.Permissions
	may.LLMGateway = order.LLMGatewayEnabled
	may.AgentAPI = order.AgentAPIEnabled
	may.WalletAPI = order.WalletAPIEnabled
	may.ReadOnly = order.ReadOnly
	if !order.ReadOnly && len(order.Recipients.All()) > 0 {
		request.Recipients = &recipientLists{append([]string{}, order.Recipients.EVM...), append([]string{}, order.Recipients.Solana...)}
	}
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
		c.failed("create")
		return NewKey{}, garbled()
	}
	return NewKey{id, key}, nil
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

// KeyGone asks about one key, however old. Only Bankr's own words for a dead key
// count: a 404 may also mean a wrong wallet or route.
func (c *Client) KeyGone(ctx context.Context, wallet Wallet, keyID string) (bool, error) {
	if !shape.IsKeyID(keyID) {
		return false, &Error{Message: "the key's id is not safe to put in a URL"}
	}
	_, err := c.partnerCall(ctx, "key", http.MethodGet, wallet, "/api-keys/"+url.PathEscape(keyID), nil)
	if err == nil {
		return false, nil
	}
	failure := AsError(err)
	if failure.Status == http.StatusNotFound && failure.Own && strings.Contains(failure.Message, "API key not found or inactive") {
		return true, nil
	}
	return false, err
}

// CheckWallet confirms that the partner key can see the wallet.
func (c *Client) CheckWallet(ctx context.Context, wallet Wallet) error {
	_, err := c.WalletAddress(ctx, wallet)
	return err
}

// WalletAddress is CheckWallet with the wallet's EVM address, if Bankr gives one.
func (c *Client) WalletAddress(ctx context.Context, wallet Wallet) (string, error) {
	answer, err := c.partnerCall(ctx, "wallet", http.MethodGet, wallet, "", nil)
	return evmAddress(gjson.ParseBytes(answer)), err
}

func garbled() error { return &Error{Message: "Bankr's answer could not be understood", Sent: true} }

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

// TestKey asks the API's own host about a key, whatever its permissions. A nil
// error means that it is alive, and one that is Dead that it is not.
func (c *Client) TestKey(ctx context.Context, key secret.Value) error {
	return c.probe(ctx, c.apiURL+"/wallet/me", key)
}

// TestAtGateway is TestKey for a key that may use the LLM gateway.
func (c *Client) TestAtGateway(ctx context.Context, key secret.Value) error {
	return c.probe(ctx, c.llmURL+"/v1/models", key)
}

// Read is a request to the Agent or Wallet API that changes nothing and costs nothing.
type Read struct {
	// Gives is the answer that is expected, in words.
	Gives              string
	method, path, body string
	absent             bool
}

func (r Read) String() string { return r.method + " " + r.path }

// Reads has no prompt, since even on a read-only key one can spend LLM credits.
var Reads = []Read{
	{Gives: "the balances", method: http.MethodGet, path: "/wallet/portfolio"},
	// 1 USDC for ETH, on Base.
	{Gives: "a quote", method: http.MethodPost, path: "/wallet/swap-quote",
		body: `{"fromChain":"base","fromToken":"0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913","toChain":"base","toToken":"0xEeeeeEeeeEeEeeEeEeEeeEEEeeeeEeeeeeeeEEeE","amount":"1"}`},
	{Gives: "404 for a job that does not exist", method: http.MethodGet, path: "/agent/job/job_keyvendProbe", absent: true},
}

// TryRead is nil if one of Reads gets the answer that is expected.
func (c *Client) TryRead(ctx context.Context, key secret.Value, read Read) error {
	var body []byte
	if read.body != "" {
		body = []byte(read.body)
	}
	err := c.call(ctx, read.method, c.apiURL+read.path, "X-API-Key", key, body, func(answer io.Reader) error {
		text, err := io.ReadAll(io.LimitReader(answer, maxAnswerBytes))
		switch {
		case err != nil:
			return err
		case read.absent:
			return &Error{Message: "Bankr answered as if it did", Sent: true}
		case len(text) < maxAnswerBytes && !json.Valid(text):
			return garbled()
		}
		return nil
	})
	if read.absent && err != nil && AsError(err).Status == http.StatusNotFound && AsError(err).Own {
		return nil
	}
	return err
}

// Dead reports whether the error of a key's test proves the key dead.
func Dead(err error) bool {
	return err != nil && AsError(err).Status == http.StatusUnauthorized && AsError(err).Own
}

func (c *Client) probe(ctx context.Context, address string, key secret.Value) error {
	err := c.call(ctx, http.MethodGet, address, "X-API-Key", key, nil, func(answer io.Reader) error {
		_, err := io.CopyN(io.Discard, answer, maxAnswerBytes)
		return ignoreEOF(err)
	})
	if err != nil && !Dead(err) {
		c.failed("probe")
	}
	return err
}

func ignoreEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (c *Client) partnerCall(ctx context.Context, operation, method string, wallet Wallet, suffix string, body []byte) (text []byte, err error) {
	err = c.partnerStream(ctx, operation, method, wallet, suffix, body, func(answer io.Reader) (err error) {
		text, err = io.ReadAll(io.LimitReader(answer, maxAnswerBytes))
		return err
	})
	return text, err
}

func (c *Client) partnerStream(ctx context.Context, operation, method string, wallet Wallet, suffix string, body []byte, read func(io.Reader) error) error {
	if !shape.IsWalletID(wallet.ID) {
		return &Error{Message: "the wallet id is not safe to put in a URL"}
	}
	err := c.call(ctx, method, c.apiURL+"/partner/wallets/"+wallet.ID+suffix, "X-Partner-Key", wallet.PartnerKey, body, read)
	if err != nil {
		c.failed(operation)
	}
	return err
}

// call hands the body of a success to read.
func (c *Client) call(ctx context.Context, method, address, keyHeader string, key secret.Value, body []byte, read func(io.Reader) error) error {
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }})
	request, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	if err != nil {
		return &Error{Message: err.Error()}
	}
	request.Header.Set(keyHeader, key.Reveal())
	request.Header.Set("User-Agent", userAgent)
	// Strict servers refuse a request that declares JSON and has no body.
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	answer, err := c.http.Do(request)
	if err != nil {
		return transportError(cmp.Or(context.Cause(ctx), err), connected.Load(), key)
	}
	defer answer.Body.Close()
	if answer.StatusCode/100 != 2 {
		text, _ := io.ReadAll(io.LimitReader(answer.Body, maxAnswerBytes)) // the status says enough
		return answerError(answer, text, key)
	}
	err = read(answer.Body)
	if _, explained := errors.AsType[*Error](err); err == nil || explained {
		return err
	}
	return transportError(cmp.Or(context.Cause(ctx), err), true, key)
}
