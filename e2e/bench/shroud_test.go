package bench

import (
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func BenchmarkShroud(b *testing.B) {
	measure(b, func(b *testing.B, w *harness.World) {
		bankr, nginx := yardstick(w, b)
		g := w.Spawned().AgentWithLease(`"daily_token_budget":1000000000000`)
		var rates, yardsticks, shares, multiples []float64
		var added, addedByNginx []time.Duration
		for range *rounds {
			theirs, _ := wrk(b, nginx, g.Key, 64, 3*time.Second)
			ours, _ := wrk(b, w.Server.URL, g.Key, 64, 3*time.Second)
			rates, yardsticks, shares = append(rates, ours), append(yardsticks, theirs), append(shares, ours/theirs)

			_, direct := wrk(b, bankr, g.Key, 1, time.Second)
			_, throughNginx := wrk(b, nginx, g.Key, 1, time.Second)
			_, throughShroud := wrk(b, w.Server.URL, g.Key, 1, time.Second)
			added, addedByNginx = append(added, throughShroud-direct), append(addedByNginx, throughNginx-direct)
			multiples = append(multiples, float64(throughShroud-direct)/float64(throughNginx-direct))
		}
		require.NotEqual(b, "0", g.Usage("input_tokens"), "metering was on")
		report(b, "64 connections: %.0f a second, nginx %.0f, share %.2f (rounds %.2f)", harness.Percentile(rates, 0.5), harness.Percentile(yardsticks, 0.5), harness.Percentile(shares, 0.5), shares)
		report(b, "one connection: adds %s, nginx %s, multiple %.1f (rounds %.1f)", harness.Percentile(added, 0.5), harness.Percentile(addedByNginx, 0.5), harness.Percentile(multiples, 0.5), multiples)
	})
}

func BenchmarkOpenStreams(b *testing.B) {
	measure(b, func(b *testing.B, w *harness.World) {
		g := w.Spawned().AgentWithLease("")
		w.GatewayAnswers(func(out http.ResponseWriter, r *http.Request) {
			for r.Context().Err() == nil {
				harness.Emit(out, harness.FirstEvent)
				time.Sleep(time.Second)
			}
		})
		for range 2000 {
			response, err := w.Client.Do(g.Request(http.MethodPost, harness.ChatPath, `{"stream":true,`+benchRequest[1:]))
			require.NoError(b, err)
			b.Cleanup(func() { _ = response.Body.Close() })
			require.Equal(b, http.StatusOK, response.StatusCode)
			go func() { _, _ = io.Copy(io.Discard, response.Body) }()
		}
		peak := 0.0
		for range 10 {
			time.Sleep(time.Second)
			peak = max(peak, memory(w.Server, b))
		}
		report(b, "2,000 streams with an event a second each: %.0f MB", peak)
	})
}
