package e2e

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/store"
	"github.com/keyvend/keyvend/services/store/storetest"
)

var kills = flag.Int("kills", 4, "how often the chaos test kills a server, on each database")

// chaos is load on processes that keep dying, against a Bankr that keeps failing.
type chaos struct {
	*world
	nodes []atomic.Pointer[node]
	// promised holds, for each acknowledged lease, until when it should live.
	promised sync.Map
}

func (c *chaos) load(ctx context.Context, g *agent, random *rand.Rand) {
	for ctx.Err() == nil {
		time.Sleep(time.Duration(random.IntN(300)) * time.Millisecond)
		caller := g.at(c.nodes[random.IntN(len(c.nodes))].Load())
		issued := caller.post(g.leasePath(), `{"ttl_seconds":%d}`, 1+random.IntN(12))
		if issued.status != 201 || issued.err != nil {
			continue
		}
		lease := issued.text("lease_id")
		c.promised.Store(lease, issued.text("expires_at"))
		switch random.IntN(4) {
		case 0, 1:
			c.promised.Store(lease, "")
			caller.delete(g.keyPath(lease))
		case 2:
			if renewed := caller.post(g.keyPath(lease)+"/renew", `{"ttl_seconds":13}`); renewed.status == 200 && renewed.err == nil {
				c.promised.Store(lease, renewed.text("expires_at"))
			}
		}
	}
}

// weather fails one call in four, and slows the rest so that kills land in them.
func weather(seed uint64) func(sandbox.Call) sandbox.Fault {
	var mu sync.Mutex
	random := rand.New(rand.NewPCG(seed, 0))
	faults := []sandbox.Fault{{Status: 503}, {Status: 429}, {Status: 404}, {Lose: true}, {Garble: true}}
	return func(sandbox.Call) sandbox.Fault {
		mu.Lock()
		defer mu.Unlock()
		if pick := random.IntN(4 * len(faults)); pick < len(faults) {
			return faults[pick]
		}
		pause := time.Duration(random.IntN(60)) * time.Millisecond
		return sandbox.Fault{Delay: pause, Done: func() { time.Sleep(pause) }}
	}
}

func (c *chaos) storm(agents []*agent) {
	c.bankr.SetFaults(weather(1))
	defer c.bankr.SetFaults(nil)
	ctx, stop := context.WithCancel(c.t.Context())
	var load sync.WaitGroup
	defer load.Wait()
	defer stop()
	for i, g := range agents {
		load.Go(func() { c.load(ctx, g, rand.New(rand.NewPCG(2, uint64(i)))) })
	}
	random := rand.New(rand.NewPCG(3, 0))
	for range *kills {
		time.Sleep(time.Duration(300+random.IntN(1200)) * time.Millisecond)
		victim := &c.nodes[random.IntN(len(c.nodes))]
		victim.Load().kill()
		victim.Store(c.spawn())
	}
}

// count compares what was acknowledged with the table and with Bankr.
func (c *chaos) count() (issued, lost int, lags []time.Duration) {
	rows, keys := map[string]models.Lease{}, map[string]sandbox.Key{}
	c.withDatabase(func(db *store.DB) {
		var leases []models.Lease
		require.NoError(c.t, db.Read(c.t.Context()).Find(&leases).Error)
		for _, lease := range leases {
			rows[lease.ID] = lease
		}
	})
	for _, key := range c.bankr.Keys() {
		keys[key.Name[16:]] = key
	}
	for id, promise := range c.promised.Range {
		issued++
		row, key := rows[id.(string)], keys[strings.ReplaceAll(id.(string), "-", "")]
		until, _ := time.Parse(time.RFC3339, promise.(string))
		if row.ActivatedAt == nil || !key.Active && key.RevokedAt.Before(until) {
			lost++
		} else if !key.Active && row.EndedAt != nil {
			lags = append(lags, key.RevokedAt.Sub(*row.EndedAt))
		}
	}
	return issued, lost, lags
}

func percentile[T time.Duration | float64](values []T, share float64) T {
	return slices.Sorted(slices.Values(values))[int(share*float64(len(values)-1)+0.5)]
}

func spread(lags []time.Duration) string {
	at := func(share float64) time.Duration { return percentile(lags, share).Round(time.Millisecond) }
	return fmt.Sprintf("median %s, 99th percentile %s, worst %s", at(0.5), at(0.99), at(1))
}

func TestChaosLeaksNoKeyAndLosesNoLease(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		c := &chaos{world: newWorld(t, kind).spawned(), nodes: make([]atomic.Pointer[node], 1)}
		if kind == storetest.PostgreSQL {
			c.nodes = make([]atomic.Pointer[node], 2)
			c.nodes[1].Store(c.spawn())
		}
		c.nodes[0].Store(c.node)
		var agents []*agent
		for i := range 16 {
			agents = append(agents, c.owner.leasingAgent(fmt.Sprintf(`"bankr_wallet_id":"wlt_%d"`, i/2)))
		}
		c.storm(agents)

		calm := time.Now()
		for time.Since(calm) < patience && !c.noKeyLives() {
			time.Sleep(100 * time.Millisecond)
		}
		issued, lost, lags := c.count()
		require.NotEmpty(t, lags)
		fmt.Printf("%s: %d leases issued, %d kills, %d keys made, %d keys leaked, %d acknowledged leases lost; revocation lag: %s; last key dead %s after the storm\n",
			kind, issued, *kills, len(c.bankr.Keys()), len(c.bankr.LiveKeys()), lost, spread(lags), time.Since(calm).Round(time.Second))
		require.Empty(t, c.bankr.LiveKeys())
		require.Zero(t, lost)
	})
}
