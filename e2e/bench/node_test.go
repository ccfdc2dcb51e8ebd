package bench

import (
	"bytes"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

// distant passes connections on, and holds all bytes back for the time of one way.
func distant(b *testing.B, listener net.Listener, target string, oneWay time.Duration) {
	type piece struct {
		due   time.Time
		bytes []byte
	}
	carry := func(to, from net.Conn) {
		pieces := make(chan piece, 1024)
		go func() {
			defer to.Close()
			for p := range pieces {
				time.Sleep(time.Until(p.due))
				_, _ = to.Write(p.bytes)
			}
		}()
		defer close(pieces)
		for buffer := make([]byte, 64<<10); ; {
			n, err := from.Read(buffer)
			if pieces <- (piece{time.Now().Add(oneWay), bytes.Clone(buffer[:n])}); err != nil {
				return
			}
		}
	}
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			far, err := net.Dial("tcp", target)
			if !assert.NoError(b, err) {
				return
			}
			go carry(far, near)
			go carry(near, far)
		}
	}()
}

func BenchmarkNode(b *testing.B) {
	measure(b, func(b *testing.B, w *harness.World) {
		yardstick(w, b)
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(b, err)
		b.Cleanup(func() { _ = listener.Close() })
		w.WithTEE().Set("KEYVEND_PUBLIC_URL", "http://"+listener.Addr().String()).Spawned()
		distant(b, listener, strings.TrimPrefix(w.Server.URL, "http://"), 10*time.Millisecond)
		env := w.Owner.AttestedNode()
		node := w.Joined(w.SpawnNode(env))
		for _, with := range [][2]string{
			{"a token budget", `"daily_token_budget":1000000000000`},
			{"a request limit", `"shroud_config":{"max_requests_per_day":1000000000}`},
			{"a dollar budget", `"shroud_config":{"daily_budget_usd":1000000}`},
		} {
			g := w.AgentWithLease(with[1])
			var rates, builtIn, shares []float64
			for range *rounds {
				own, _ := wrk(b, w.Server.URL, g.Key, 64, 3*time.Second)
				far, _ := wrk(b, node.URL, g.Key, 64, 3*time.Second)
				rates, builtIn, shares = append(rates, far), append(builtIn, own), append(shares, far/own)
			}
			report(b, "%s, the server 20 ms away: %.0f a second, built in %.0f, share %.2f (rounds %.2f)", with[0], harness.Percentile(rates, 0.5), harness.Percentile(builtIn, 0.5), harness.Percentile(shares, 0.5), shares)
		}
		report(b, "the node's memory: %.0f MB", memory(node, b))

		refusedAfter := func(g *harness.Agent, change func()) time.Duration {
			g.At(node).Chat().Is(200)
			change()
			began := time.Now()
			for g.At(node).Chat().Status == 200 {
				time.Sleep(5 * time.Millisecond)
			}
			return time.Since(began)
		}
		var worst time.Duration
		for range 10 {
			g := w.Owner.LeasingAgent("")
			lease := g.Lease("")
			worst = max(worst, refusedAfter(g, func() { g.Delete(g.KeyPath(lease)).Is(204) }))
		}
		deleted := refusedAfter(w.AgentWithLease(""), func() { w.Owner.Delete(harness.NodesPath + "/" + env["KEYVEND_NODE_ID"]).Is(204) })
		report(b, "refused after a revoke, worst of 10: %s; after the node's deletion: %s", worst.Round(time.Millisecond), deleted.Round(time.Millisecond))
	})
}
