package remote

import (
	"context"
	"strings"
	"sync"
	"time"

	"github.com/keyvend/keyvend/services/attest"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/limit"
)

// Each limit stands in docs/reference/limits.md. Joining has none of them, so no stranger can keep a node from it.
const (
	tokensForOneAddress = 10 // a minute
	tokensForAll        = 30
	tokensAtOnce        = 4
	// A token with no caller's nonce is shown for this long, and a failure to get one for less.
	cachedLife, failureLife = 10 * time.Minute, 10 * time.Second
)

// Evidence is what a Shroud shows of itself. The zero Evidence is none.
type Evidence struct {
	ServerURL, NodeID, TLSKey, Nonce string
	// Token is empty, and Claims nil, for a node that has no launcher.
	Token  string
	Claims *attest.Claims
}

// EvidenceSource gives evidence to anyone, in tokens that are useless for joining.
type EvidenceSource struct {
	config              Config
	perAddress, overall *limit.Limiter
	underWay            *limit.Gate
	mu                  sync.Mutex
	cached              Evidence
	cachedUntil         time.Time
}

func newEvidenceSource(config Config) *EvidenceSource {
	const what = "requests for fresh evidence"
	return &EvidenceSource{config: config, perAddress: limit.New(tokensForOneAddress, time.Minute, what), overall: limit.New(tokensForAll, time.Minute, what), underWay: limit.NewGate(tokensAtOnce, what)}
}

// CleanNonce reads a caller's nonce, which may be left out.
func CleanNonce(text string) (string, error) {
	text = strings.TrimSpace(text)
	if text != "" && !attest.IsNonce(text) {
		return "", fault.New(fault.Invalid, "nonce must be 10 to 74 ASCII characters with no space, and not begin with node:, tls:, hpke: or vault:; make one with `openssl rand -hex 16`")
	}
	return text, nil
}

// Evidence takes a clean nonce.
func (s *EvidenceSource) Evidence(ctx context.Context, nonce, ip string) (Evidence, error) {
	if nonce == "" || !s.config.JoinToken.IsZero() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if time.Now().After(s.cachedUntil) {
			s.cached = s.gather(ctx, "")
			s.cachedUntil = time.Now().Add(cachedLife)
			if s.cached.Token == "" {
				s.cachedUntil = time.Now().Add(failureLife)
			}
		}
		return s.cached, nil
	}
	if err := s.underWay.Enter(""); err != nil {
		return Evidence{}, err
	}
	defer s.underWay.Leave("")
	if err := s.perAddress.Take(ip); err != nil {
		return Evidence{}, err
	} else if err := s.overall.Take(""); err != nil {
		return Evidence{}, err
	}
	return s.gather(ctx, nonce), nil
}

func (s *EvidenceSource) gather(ctx context.Context, nonce string) Evidence {
	config := &s.config
	e := Evidence{ServerURL: config.ServerURL, NodeID: config.NodeID, TLSKey: config.TLSKey}
	if !config.JoinToken.IsZero() {
		return e
	}
	token, err := config.Launcher.Token(ctx, attest.ForAnyone(e.ServerURL, nonce, e.NodeID, e.TLSKey))
	if err == nil {
		e.Claims, err = attest.Unverified(token)
	}
	if err != nil {
		config.Log.Warn("this node has no evidence to show", "error", err)
		return e
	}
	e.Token, e.Nonce = token, nonce
	return e
}
