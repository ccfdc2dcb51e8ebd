package e2e

import (
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func BenchmarkShroud(b *testing.B) {
	measure(b, func(b *testing.B, w *world) {
		bankr, nginx := w.yardstick(b)
		g := w.spawned().agentWithLease(`"daily_token_budget":1000000000000`)
		var rates, yardsticks, shares, multiples []float64
		var added, addedByNginx []time.Duration
		for range rounds {
			theirs, _ := wrk(b, nginx, g.key, 64, 3*time.Second)
			ours, _ := wrk(b, w.node.url, g.key, 64, 3*time.Second)
			rates, yardsticks, shares = append(rates, ours), append(yardsticks, theirs), append(shares, ours/theirs)

			_, direct := wrk(b, bankr, g.key, 1, time.Second)
			_, throughNginx := wrk(b, nginx, g.key, 1, time.Second)
			_, throughShroud := wrk(b, w.node.url, g.key, 1, time.Second)
			added, addedByNginx = append(added, throughShroud-direct), append(addedByNginx, throughNginx-direct)
			multiples = append(multiples, float64(throughShroud-direct)/float64(throughNginx-direct))
		}
		require.NotEqual(b, "0", g.usage("input_tokens"), "metering was on")
		report(b, "64 connections: %.0f a second, nginx %.0f, share %.2f (rounds %.2f)", percentile(rates, 0.5), percentile(yardsticks, 0.5), percentile(shares, 0.5), shares)
		report(b, "one connection: adds %s, nginx %s, multiple %.1f (rounds %.1f)", percentile(added, 0.5), percentile(addedByNginx, 0.5), percentile(multiples, 0.5), multiples)
	})
}

func BenchmarkOpenStreams(b *testing.B) {
	measure(b, func(b *testing.B, w *world) {
		g := w.spawned().agentWithLease("")
		w.gatewayAnswers(func(out http.ResponseWriter, r *http.Request) {
			for r.Context().Err() == nil {
				emit(out, firstEvent)
				time.Sleep(time.Second)
			}
		})
		for range 2000 {
			response, err := httpClient.Do(g.request(http.MethodPost, chatPath, `{"stream":true,`+benchRequest[1:]))
			require.NoError(b, err)
			b.Cleanup(func() { _ = response.Body.Close() })
			require.Equal(b, http.StatusOK, response.StatusCode)
			go func() { _, _ = io.Copy(io.Discard, response.Body) }()
		}
		peak := 0.0
		for range 10 {
			time.Sleep(time.Second)
			peak = max(peak, w.node.memory(b))
		}
		report(b, "2,000 streams with an event a second each: %.0f MB", peak)
	})
}
