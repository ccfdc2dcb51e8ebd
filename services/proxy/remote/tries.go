package remote

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/keyvend/keyvend/services/proxy/link"
)

// Each limit stands in docs/reference/limits.md.
const (
	// maxTries is enough for checks to go on until the node gives its server up.
	maxTries = 16
	// maxFailures keeps a server that is down from getting every try at once.
	maxFailures = 4
)

// tryAgainAfter is how long a message waits for its answer before another try
// joins it. Streams hang on checks; the others are larger, or slow by nature.
func (t Timing) tryAgainAfter(kind link.Kind) time.Duration {
	switch kind {
	case link.KindCheck:
		return t.TryAgain
	case link.KindLoan, link.KindNonce:
		return 2 * t.TryAgain
	default:
		return 5 * t.TryAgain
	}
}

// try sends a message once.
type try func(context.Context, *http.Client) ([]byte, error)

// firstAnswer repeats a try that fails or is slow, since another server may stand
// behind the same address. A slow one is left running: it may be the one at work.
func (server *serverLink) firstAnswer(ctx context.Context, kind link.Kind, send try) ([]byte, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type result struct {
		answer []byte
		err    error
	}
	results := make(chan result, maxTries)
	var again <-chan time.Time
	tries, failures, refused := 0, 0, false
	spent := func() bool { return refused || tries == maxTries || failures >= maxFailures }
	start := func(client *http.Client) {
		if spent() {
			return
		}
		tries++
		// Uneven, or two messages could fall into step with a balancer that alternates.
		wait := server.Timing.tryAgainAfter(kind)
		again = time.After(wait - rand.N(wait/4+1))
		go func() {
			answer, err := send(ctx, client)
			results <- result{answer, err}
		}()
	}

	for start(server.pooled); ; start(server.fresh) {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-again:
		case got := <-results:
			if got.err == nil || errors.Is(got.err, link.ErrDeleted) || statusOf(got.err) == http.StatusUnauthorized {
				return got.answer, got.err
			}
			failures++
			refused = refused || isConsidered(got.err)
			if failures == tries && spent() {
				return nil, got.err
			}
		}
	}
}

// isConsidered reports whether a server seems to have read a message and refused
// it, as it does a copy of one that is in hand. That only ends further tries.
func isConsidered(err error) bool {
	r, ok := errors.AsType[*unsealedRefusal](err)
	return ok && r.detail != "" && r.status/100 == 4 && r.status != http.StatusTooManyRequests
}
