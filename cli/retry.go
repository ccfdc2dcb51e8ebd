package cli

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/keyvend/keyvend/client"
)

// patiently waits out the rate limit that many requests in a row can meet.
func patiently[T any](ctx context.Context, call func() (T, error)) (T, error) {
	const longestWait, mostWaits = 5 * time.Second, 5
	for waits := 0; ; waits++ {
		answer, err := call()
		refusal, refused := errors.AsType[*client.Error](err)
		isBrief := refused && errors.Is(err, client.ErrRateLimited) && refusal.RetryAfter > 0 && refusal.RetryAfter <= longestWait
		if !isBrief || waits == mostWaits || !rest(ctx, refusal.RetryAfter) {
			return answer, err
		}
	}
}

// send is patiently, for a request whose answer is not needed.
func send[T any](ctx context.Context, call func() (T, error)) error {
	_, err := patiently(ctx, call)
	return err
}

// mayPass reports whether a request failed for a cause that can end by itself.
func mayPass(err error) bool {
	if refusal, answered := errors.AsType[*client.Error](err); answered {
		return refusal.Status >= http.StatusInternalServerError || refusal.Status == http.StatusTooManyRequests
	}
	_, connectionFailed := errors.AsType[*url.Error](err)
	return connectionFailed || errors.Is(err, io.ErrUnexpectedEOF)
}

// rest reports whether the time has passed without an interruption.
func rest(ctx context.Context, length time.Duration) bool {
	select {
	case <-time.After(length):
		return true
	case <-ctx.Done():
		return false
	}
}
