package client

import (
	"context"
	"crypto/sha256"
	"fmt"
	"net/http"
	"sync"
)

// What a person confirms an action with. ByCode is an authenticator app's code, or a recovery code.
const (
	ByPassword = "password"
	ByCode     = "code"
	// ByRecoveryCode is for a person whose only factors are passkeys, which work in the dashboard alone.
	ByRecoveryCode = "recovery_code"
)

// Confirmer returns the password or the code for a call that was refused for lack of one. With neither, the refusal stands.
// After a wrong one it is asked again, twice at most, and the refusal is then WrongProof.
type Confirmer func(ctx context.Context, refusal *Error) (proof string, err error)

// WithConfirmer has the Client ask for a confirmation when the server does, and repeat the call with it.
func WithConfirmer(ask Confirmer) Option { return func(c *Client) { c.confirmer = ask } }

type proofsKey struct{}

// proofs is what a context brings for confirming calls.
type proofs struct {
	// typed goes with every call.
	typed string

	mu sync.Mutex
	// While rehearsing, changes are not sent, and their digests are gathered.
	rehearsing bool
	digests    []string
	// listed has the confirmations that are left, by digest.
	listed map[string][]string
}

// Confirmed returns a context whose calls carry a password or a code. A code confirms only one of them.
func Confirmed(ctx context.Context, proof string) context.Context {
	return context.WithValue(ctx, proofsKey{}, &proofs{typed: proof})
}

// ConfirmAll lets one code confirm many calls. It rehearses changes, whose calls other than GET are not
// sent and get empty answers. With the context that it returns, exactly those calls pass, each once, for 10 minutes.
func (c *Client) ConfirmAll(ctx context.Context, proof string, changes func(context.Context) error) (context.Context, error) {
	rehearsal := &proofs{rehearsing: true}
	if err := changes(context.WithValue(ctx, proofsKey{}, rehearsal)); err != nil {
		return ctx, err
	}
	answer, err := send[ConfirmationList](ctx, c, request{method: http.MethodPost, path: "/v1/auth/confirmations", proof: proof, body: struct {
		Requests []string `json:"requests"`
	}{rehearsal.digests}})
	if err != nil {
		return ctx, err
	}
	confirmed := &proofs{listed: map[string][]string{}}
	for i, digest := range rehearsal.digests[:min(len(rehearsal.digests), len(answer.Confirmations))] {
		confirmed.listed[digest] = append(confirmed.listed[digest], answer.Confirmations[i])
	}
	return context.WithValue(ctx, proofsKey{}, confirmed), nil
}

// ConfirmationList has one confirmation for each request, in their order.
type ConfirmationList struct {
	Confirmations []string `json:"confirmations"`
	ExpiresIn     int      `json:"expires_in"`
}

// takeProof gives a request the proof that its context has for it.
func (r *request) takeProof(ctx context.Context) (rehearsed bool, err error) {
	p, found := ctx.Value(proofsKey{}).(*proofs)
	if !found || r.proof != "" {
		return false, nil
	}
	r.proof = p.typed
	if r.proof != "" || r.method == http.MethodGet {
		return false, nil
	}
	body, err := r.encode()
	digest := fmt.Sprintf("%x", sha256.Sum256(append([]byte(r.method+" "+r.path+"\n"), body...)))
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.rehearsing {
		p.digests = append(p.digests, digest)
	} else if left := p.listed[digest]; len(left) > 0 {
		// The last one stays, for a repeat of a call that was turned away unused.
		r.proof, p.listed[digest] = left[0], left[min(1, len(left)-1):]
	}
	return p.rehearsing, err
}
