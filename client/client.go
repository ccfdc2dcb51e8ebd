// Package client is the Go client for Keyvend's API. It imports nothing of the
// server.
package client

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

// Client calls one server with one credential. It is safe for concurrent use.
type Client struct {
	baseURL string
	http    *http.Client
	// agentKey is set if the credential is an ocv_ key, which token is exchanged for.
	agentKey, agentID string

	confirmer Confirmer

	mu      sync.Mutex
	token   string
	renewAt time.Time
}

const defaultTimeout = 30 * time.Second

// Option changes how a Client works.
type Option func(*Client)

// WithHTTPClient replaces the default, which waits 30 s, or an hour for an export, and follows no redirect.
func WithHTTPClient(client *http.Client) Option { return func(c *Client) { c.http = client } }

// New returns a Client. The credential is a JWT, a person's 1ck_ key, or an
// agent's ocv_ key, which is exchanged for tokens as needed. It may be empty
// for signing in.
func New(baseURL, credential string, options ...Option) (*Client, error) {
	address, err := url.Parse(strings.TrimSpace(baseURL))
	if err != nil || address.Host == "" || address.Scheme != "http" && address.Scheme != "https" {
		return nil, errors.New("the server's URL must start with http:// or https://")
	}
	c := &Client{baseURL: strings.TrimRight(address.String(), "/"), http: &http.Client{
		Timeout:       defaultTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	credential = strings.TrimSpace(credential)
	if id, key, paired := strings.Cut(credential, ":"); paired && strings.HasPrefix(key, "ocv_") {
		c.agentID, c.agentKey = id, key
	} else if strings.HasPrefix(credential, "ocv_") {
		c.agentKey = credential
	} else {
		c.token = credential
	}
	for _, option := range options {
		option(c)
	}
	return c, nil
}

// BaseURL is the server's address, which is also Shroud's.
func (c *Client) BaseURL() string { return c.baseURL }

// String keeps the credential out of anything that prints a Client.
func (c *Client) String() string { return "keyvend client for " + c.baseURL }

// Page selects part of a list. The zero Page is the first 100.
type Page struct{ Limit, Offset int }

// query adds the filters, given as name and value, that are not empty.
func (p Page) query(filters ...string) string {
	values := url.Values{"offset": {strconv.Itoa(p.Offset)}}
	if p.Limit != 0 {
		values.Set("limit", strconv.Itoa(p.Limit))
	}
	for pair := range slices.Chunk(filters, 2) {
		if pair[1] != "" {
			values.Set(pair[0], pair[1])
		}
	}
	return "?" + values.Encode()
}

// request is one call. Body is sent as JSON unless it is nil.
type request struct {
	method, path string
	body         any
	header       http.Header
	public       bool
	proof        string
	// download takes the body of a success that is not JSON.
	download io.Writer
}

// confirmed adds a person's password or code, unless it is empty.
func (r request) confirmed(proof string) request {
	r.proof = proof
	return r
}

// once adds an Idempotency-Key, unless it is empty.
func (r request) once(key string) request {
	if key != "" {
		r.header = http.Header{"Idempotency-Key": {key}}
	}
	return r
}

func (r request) encode() ([]byte, error) {
	var body bytes.Buffer
	if r.body == nil {
		return nil, nil
	}
	err := json.NewEncoder(&body).Encode(r.body)
	return body.Bytes(), err
}

// route fills a path with escaped ids. An empty one would name another route,
// so it is sent as something that the server refuses.
func route(format string, ids ...string) string {
	escaped := make([]any, len(ids))
	for i, id := range ids {
		escaped[i] = url.PathEscape(cmp.Or(strings.TrimSpace(id), " "))
	}
	return fmt.Sprintf(format, escaped...)
}

func call[T any](ctx context.Context, c *Client, method, path string, body any) (*T, error) {
	return send[T](ctx, c, request{method: method, path: path, body: body})
}

func (c *Client) delete(ctx context.Context, path string) error {
	_, err := call[struct{}](ctx, c, http.MethodDelete, path, nil)
	return err
}

// send repeats a call with a confirmation if the server asked for one, in which case it has done nothing.
func send[T any](ctx context.Context, c *Client, r request) (*T, error) {
	const mostProofs = 3
	if rehearsed, err := r.takeProof(ctx); err != nil || rehearsed {
		return new(T), err
	}
	for asked := 0; ; asked++ {
		answer, err := sendOnce[T](ctx, c, r)
		refusal, refused := errors.AsType[*Error](err)
		if !refused || !refusal.Is(ErrUnconfirmed) {
			return answer, err
		}
		refusal.WrongProof = r.proof != ""
		if c.confirmer == nil || asked == mostProofs {
			return nil, refusal
		}
		if r.proof, err = c.confirmer(ctx, refusal); err != nil || r.proof == "" {
			return nil, cmp.Or[error](err, refusal)
		}
	}
}

// sendOnce repeats a call only with a new token, if the server refused the old one.
func sendOnce[T any](ctx context.Context, c *Client, r request) (*T, error) {
	var answer T
	if r.public {
		return &answer, c.roundTrip(ctx, r, "", &answer)
	}
	for refused := ""; ; {
		token, err := c.bearer(ctx, refused)
		if err != nil {
			return nil, err
		}
		if err = c.roundTrip(ctx, r, token, &answer); err == nil {
			return &answer, nil
		}
		if c.agentKey == "" || refused != "" || !errors.Is(err, ErrUnauthenticated) && !errors.Is(err, ErrStaleScopes) {
			return nil, err
		}
		refused = token
	}
}

func (c *Client) bearer(ctx context.Context, refused string) (string, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.agentKey == "" || c.token != refused && time.Now().Before(c.renewAt) {
		return c.token, nil
	}
	var token Token
	err := c.roundTrip(ctx, request{method: http.MethodPost, path: "/v1/auth/agent-token", body: struct {
		APIKey  string `json:"api_key"`
		AgentID string `json:"agent_id,omitempty"`
	}{c.agentKey, c.agentID}}, "", &token)
	if err != nil {
		return "", err
	}
	c.token = token.AccessToken
	c.renewAt = time.Now().Add(time.Duration(token.ExpiresIn) * time.Second * 9 / 10)
	return c.token, nil
}

// downloadTime is for a whole export, which may have millions of rows.
const downloadTime = time.Hour

func (c *Client) httpFor(r request) *http.Client {
	if r.download == nil || c.http.Timeout != defaultTimeout {
		return c.http
	}
	patient := *c.http
	patient.Timeout = downloadTime
	return &patient
}

func (c *Client) roundTrip(ctx context.Context, r request, token string, answer any) error {
	body, err := r.encode()
	if err != nil {
		return err
	}
	sent, err := http.NewRequestWithContext(ctx, r.method, c.baseURL+r.path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	if r.header != nil {
		sent.Header = r.header.Clone()
	}
	sent.Header.Set("Content-Type", "application/json")
	if r.proof != "" {
		sent.Header.Set("X-Auth-Confirm", strings.TrimSpace(r.proof))
	}
	if token != "" {
		sent.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := c.httpFor(r).Do(sent)
	if err != nil {
		return fmt.Errorf("cannot reach Keyvend: %w", err)
	}
	defer response.Body.Close()
	if r.download != nil && response.StatusCode == http.StatusOK {
		_, err := io.Copy(r.download, response.Body)
		return err
	}
	text, err := io.ReadAll(io.LimitReader(response.Body, 64<<20))
	switch {
	case response.StatusCode/100 != 2:
		return newError(response, text)
	case err != nil || response.StatusCode == http.StatusNoContent:
		return err
	}
	if err := json.Unmarshal(text, answer); err != nil {
		return fmt.Errorf("%s did not answer as Keyvend does; check the URL", c.baseURL)
	}
	return nil
}
