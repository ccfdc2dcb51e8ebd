package bench

import (
	"flag"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

var baseline = flag.String("baseline", "", "a keyvend that takes turns with the measured one in the leasing benchmark")

func BenchmarkLeasing(b *testing.B) {
	onEach(b, func(b *testing.B, kind storetest.Kind) {
		w := measured(b, kind)
		bankr, nginx := yardstick(w, b)
		worlds := []*harness.World{w}
		if *baseline != "" {
			worlds = append(worlds, newWorld(b, kind, *baseline).Set("BANKR_API_URL", bankr, "BANKR_LLM_URL", bankr))
		}
		var yardsticks []float64
		rates := make([][]float64, len(worlds))
		for round := range *rounds {
			theirs, _ := wrk(b, nginx, "", 64, 3*time.Second)
			yardsticks = append(yardsticks, theirs)
			// Each goes first in every other round.
			for turn := range worlds {
				i := (round + turn) % len(worlds)
				rates[i] = append(rates[i], leasingRate(worlds[i]))
			}
		}
		shares := divide(yardsticks, rates[0])
		report(b, "16 connections: %.0f leases a second, nginx %.0f requests, share 1/%.0f (rounds %.0f)",
			harness.Percentile(rates[0], 0.5), harness.Percentile(yardsticks, 0.5), harness.Percentile(shares, 0.5), shares)
		if *baseline != "" {
			ratios := divide(rates[0], rates[1])
			report(b, "baseline: %.0f leases a second; measured to baseline %.2f (rounds %.2f)", harness.Percentile(rates[1], 0.5), harness.Percentile(ratios, 0.5), ratios)
		}
	})
}

// leasingRate is one round. The server runs for that round alone, so that its
// background work takes nothing from the other's turn.
func leasingRate(w *harness.World) (perSecond float64) {
	const perRound = 400 // agents, with five leases each
	defer w.Spawned().Server.Stop()
	agents := make([]*harness.Agent, perRound)
	for i := range agents {
		agents[i] = w.Owner.LeasingAgent("")
	}
	var next atomic.Int64
	start := time.Now()
	failures := harness.AtOnce(16, func(int) (failed int) {
		for i := next.Add(1); i <= 5*perRound; i = next.Add(1) {
			if agents[i%perRound].TryLease("").Status != 201 {
				failed++
			}
		}
		return failed
	})
	perSecond = 5 * perRound / time.Since(start).Seconds()
	require.Equal(w.T, map[int]int{0: 16}, harness.Tally(failures))
	return perSecond
}

func divide(dividends, divisors []float64) (quotients []float64) {
	for i := range dividends {
		quotients = append(quotients, dividends[i]/divisors[i])
	}
	return quotients
}
