package attest

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"time"
)

// TokenRequest is the launcher's input. It refuses a field that it does not know.
type TokenRequest struct {
	Audience  string   `json:"audience"`
	TokenType string   `json:"token_type"`
	Nonces    []string `json:"nonces"`
}

// Launcher is the part of Confidential Space that gets tokens from Google.
type Launcher struct{ http *http.Client }

// NewLauncher talks to the launcher on a Unix socket.
func NewLauncher(socket string) *Launcher {
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", socket)
	}
	return &Launcher{&http.Client{Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}, Timeout: 20 * time.Second}}
}

// Token gets a token. Each one costs a call to Google.
func (l *Launcher) Token(ctx context.Context, binding Binding) (string, error) {
	body, _ := json.Marshal(TokenRequest{binding.Audience, "OIDC", binding.Nonces()}) // strings always marshal
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://localhost/v1/token", bytes.NewReader(body))
	if err != nil {
		return "", err
	}
	request.Header.Set("Content-Type", "application/json")
	answer, err := l.http.Do(request)
	if os.IsTimeout(err) {
		return "", errors.New("the launcher did not answer in time")
	} else if err != nil {
		return "", fmt.Errorf("the launcher cannot be reached; outside Confidential Space, set KEYVEND_JOIN_TOKEN or KEYVEND_LAUNCHER_SOCKET: %w", err)
	}
	defer answer.Body.Close()
	token, err := io.ReadAll(io.LimitReader(answer.Body, 64<<10))
	if answer.StatusCode != http.StatusOK {
		return "", fmt.Errorf("the launcher answered %d: %.200q", answer.StatusCode, token)
	}
	return string(bytes.TrimSpace(token)), err
}
