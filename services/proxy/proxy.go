// Package proxy decides about each call through Shroud, and has it charged.
//
// A call is a pendingCall while it is admitted (admission.go, access.go), given
// a key (key.go) and authorised (authorize.go, write.go). From then on only its callRecord
// matters: it is checked while the call is open (cutoff.go), and charged at the
// end (charge.go).
//
// A localCall goes through those steps in the server's own Shroud. For a Shroud
// node the files node_*.go do the same, and the record travels as a ticket.
//
// The package reads agents, leases and secrets, and writes only through leases,
// payments and spend.
package proxy

import (
	"sync"
	"sync/atomic"

	"github.com/maypok86/otter/v2"
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/singleflight"

	"github.com/keyvend/keyvend/services/approvals"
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

// Proxy is the backend.Backend of a Shroud that has the database.
type Proxy struct {
	core     *core.Core
	parts    Parts
	latency  *prometheus.HistogramVec
	refusals *prometheus.CounterVec

	admissions *otter.Cache[admissionKey, *admission]
	admitting  singleflight.Group
	leasing    singleflight.Group

	// awaitingPrices counts the ended calls that wait for Bankr's prices.
	awaitingPrices atomic.Int32
	// missingPrices has the organisations whose nodes have reported a model with no price.
	missingPrices sync.Map
	deliveries    ticketDeliveries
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
	Approvals *approvals.Approvals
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
	return &Proxy{
		core:     c,
		parts:    parts,
		latency:  latency,
		refusals: refusals,
		admissions: otter.Must(&otter.Options[admissionKey, *admission]{
			MaximumSize: limit.MaxTracked, ExpiryCalculator: otter.ExpiryWriting[admissionKey, *admission](cacheLife),
		}),
		deliveries: newTicketDeliveries(),
	}
}
