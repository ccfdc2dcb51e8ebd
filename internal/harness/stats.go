package harness

import (
	"fmt"
	"slices"
	"time"
)

// Percentile returns the value at a share, from 0 to 1, of the sorted values.
func Percentile[T time.Duration | float64](values []T, share float64) T {
	return slices.Sorted(slices.Values(values))[int(share*float64(len(values)-1)+0.5)]
}

// Spread describes durations by their median, 99th percentile and worst.
func Spread(lags []time.Duration) string {
	at := func(share float64) time.Duration { return Percentile(lags, share).Round(time.Millisecond) }
	return fmt.Sprintf("median %s, 99th percentile %s, worst %s", at(0.5), at(0.99), at(1))
}
