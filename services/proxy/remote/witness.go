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

// Each limit stands in docs/limits.md. Joining has none of them, so no stranger can keep a node from it.
const (
	tokensForOneAddress = 10 // a minute
	tokensForAll        = 30
	tokensAtOnce        = 4
	// A token with no caller's nonce is shown for this long, and a failure to get one for less.
	standingLife, failureLife = 10 * time.Minute, 10 * time.Second
)

// Evidence is what a Shroud shows of itself. The zero Evidence is none.
type Evidence struct {
	Vault, NodeID, TLSKey, Nonce string
	// Token is empty, and Claims nil, for a node that has no launcher.
	Token  string
	Claims *attest.Claims
}

// Witness gives evidence to anyone, in tokens that are useless for joining.
type Witness struct {
	config     Config
	each, all  *limit.Limiter
	underWay   *limit.Gate
	mu         sync.Mutex
	standing   Evidence
	standUntil time.Time
}

func newWitness(config Config) *Witness {
	const what = "requests for fresh evidence"
	return &Witness{config: config, each: limit.New(tokensForOneAddress, time.Minute, what), all: limit.New(tokensForAll, time.Minute, what), underWay: limit.NewGate(tokensAtOnce, what)}
}

// CleanNonce reads a caller's nonce, which may be left out.
func CleanNonce(text string) (string, error) {
	if text = strings.TrimSpace(text); text != "" && !attest.IsNonce(text) {
		return "", fault.New(fault.Invalid, "nonce must be 10 to 74 ASCII characters with no space, and not begin with node:, tls:, hpke: or vault:; make one with `openssl rand -hex 16`")
	}
	return text, nil
}

// Evidence takes a clean nonce.
func (w *Witness) Evidence(ctx context.Context, nonce, ip string) (Evidence, error) {
	if nonce == "" || !w.config.JoinToken.IsZero() {
		w.mu.Lock()
		defer w.mu.Unlock()
		if time.Now().After(w.standUntil) {
			if w.standing, w.standUntil = w.gather(ctx, ""), time.Now().Add(standingLife); w.standing.Token == "" {
				w.standUntil = time.Now().Add(failureLife)
			}
		}
		return w.standing, nil
	}
	if err := w.underWay.Enter(""); err != nil {
		return Evidence{}, err
	}
	defer w.underWay.Leave("")
	if err := w.each.Take(ip); err != nil {
		return Evidence{}, err
	} else if err := w.all.Take(""); err != nil {
		return Evidence{}, err
	}
	return w.gather(ctx, nonce), nil
}

func (w *Witness) gather(ctx context.Context, nonce string) Evidence {
	config := &w.config
	e := Evidence{Vault: config.Vault, NodeID: config.NodeID, TLSKey: config.TLSKey}
	if !config.JoinToken.IsZero() {
		return e
	}
	token, err := config.Launcher.Token(ctx, attest.ForAnyone(e.Vault, nonce, e.NodeID, e.TLSKey))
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
