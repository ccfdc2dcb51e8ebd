// Package limit counts how often each caller does something, in memory.
package limit

import (
	"math"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/time/rate"

	"github.com/keyvend/keyvend/services/fault"
)

// MaxTracked bounds how many callers any one in-memory table remembers.
const MaxTracked = 50_000

// Limiter is a token bucket for each key, in this process alone. A key that is an
// address counts as its Network.
type Limiter struct {
	count   int
	refill  rate.Limit
	what    string
	buckets *otter.Cache[string, *rate.Limiter]
}

// New allows count of what in each period. Zero allows everything.
func New(count int, period time.Duration, what string) *Limiter {
	return &Limiter{
		count: count, refill: rate.Limit(float64(count) / period.Seconds()), what: what,
		buckets: otter.Must(&otter.Options[string, *rate.Limiter]{
			MaximumSize: MaxTracked, ExpiryCalculator: otter.ExpiryAccessing[string, *rate.Limiter](period),
		}),
	}
}

// Take spends one of key's allowance.
func (l *Limiter) Take(key string) error {
	if l.count == 0 {
		return nil
	}
	if bucket := l.bucket(key); !bucket.Allow() {
		return l.exceeded(bucket)
	}
	return nil
}

// Check fails when key has no allowance left, and spends none.
func (l *Limiter) Check(key string) error {
	if bucket, ok := l.buckets.GetIfPresent(Network(key)); ok && bucket.Tokens() < 1 {
		return l.exceeded(bucket)
	}
	return nil
}

func (l *Limiter) bucket(key string) *rate.Limiter {
	bucket, _ := l.buckets.ComputeIfAbsent(Network(key), func() (*rate.Limiter, bool) { return rate.NewLimiter(l.refill, l.count), false })
	return bucket
}

func (l *Limiter) exceeded(bucket *rate.Limiter) error {
	wait := time.Duration(max(1, math.Ceil((1-bucket.Tokens())/float64(l.refill)))) * time.Second
	return fault.New(fault.RateLimited, "too many %s; try again in %s", l.what, wait).RetryIn(wait)
}
