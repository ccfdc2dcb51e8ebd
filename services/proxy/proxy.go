// Package proxy admits a call through Shroud, chooses its key, holds it to its
// limits, says when it must be cut, and has it charged. It reads agents, leases
// and secrets, and writes only through leases, payments and spend.
package proxy

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/singleflight"

	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/leases/scheduler"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/calllog"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// Proxy is the seam.Gate of a Shroud that has the database.
type Proxy struct {
	core     *core.Core
	parts    Parts
	latency  *prometheus.HistogramVec
	refusals *prometheus.CounterVec
	// unpriced counts the ended calls that wait for Bankr's prices.
	unpriced atomic.Int32
	passes   *otter.Cache[passID, *Pass]
	loading  singleflight.Group
	leasing  singleflight.Group
	// unlisted has the organisations whose nodes have reported a model with no price.
	unlisted  sync.Map
	clearings clearings
	// outcomes bounds the audit events that one organisation's nodes can cause.
	outcomes *limit.Limiter
}

// Parts is the subjects that a call passes through, and Bankr's two hosts.
type Parts struct {
	Keys      *keyring.Keyring
	Tickets   keyring.Box
	Auth      *identity.Auth
	RateLimit *limit.Limiter
	Leases    *leases.Leases
	Scheduler *scheduler.Scheduler
	Payments  *payments.Payments
	Ledger    *spend.Ledger
	Prices    *prices.Catalog
	Credits   *spend.Credits
	Log       *calllog.Log
	LLM, API  *bankr.Gateway
}

// New makes the service, and registers the metrics of proxied calls.
func New(c *core.Core, parts Parts, metrics prometheus.Registerer) *Proxy {
	latency := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "keyvend_proxy_duration_seconds", Help: "Time from a proxied request to the end of its answer.",
		Buckets: []float64{0.01, 0.1, 0.5, 1, 2.5, 5, 10, 30, 60, 180, 600},
	}, []string{"key_source", "outcome"})
	refusals := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "keyvend_proxy_refusals_total", Help: "Calls of known agents that Shroud refused, by the limit or the kind of error.",
	}, []string{"rule"})
	metrics.MustRegister(latency, refusals)
	return &Proxy{core: c, parts: parts, clearings: newClearings(), outcomes: limit.New(maxOutcomes, time.Hour, "outcomes"), latency: latency, refusals: refusals, passes: otter.Must(&otter.Options[passID, *Pass]{
		MaximumSize: limit.MaxTracked, ExpiryCalculator: otter.ExpiryWriting[passID, *Pass](cacheLife),
	})}
}
