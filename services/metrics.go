package services

import (
	"context"
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/keyvend/keyvend/models"
)

// Metrics is what Prometheus scrapes. No label holds anything that a user chose.
type Metrics struct {
	Registry *prometheus.Registry

	core          *core
	revocationLag prometheus.Histogram
	bankrErrors   *prometheus.CounterVec
	proxyLatency  *prometheus.HistogramVec
}

var (
	leasesGauge   = prometheus.NewDesc("keyvend_leases", "Open leases, by state.", []string{"state"}, nil)
	oldestGauge   = prometheus.NewDesc("keyvend_oldest_unconfirmed_revocation_seconds", "Time since the oldest unconfirmed lease ended or should have; 0 if there is none.", nil, nil)
	suspectsGauge = prometheus.NewDesc("keyvend_suspect_keys", "Live keys at Bankr that no lease accounts for.", nil, nil)
)

func newMetrics(c *core) *Metrics {
	m := &Metrics{
		Registry: prometheus.NewRegistry(), core: c,
		revocationLag: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "keyvend_revocation_lag_seconds", Help: "Time from a lease's end to Bankr's confirmation.",
			Buckets: []float64{0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 3600},
		}),
		bankrErrors: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "keyvend_bankr_errors_total", Help: "Failed calls to Bankr, other than proxied ones.",
		}, []string{"operation"}),
		proxyLatency: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "keyvend_proxy_duration_seconds", Help: "Time from a proxied request to the end of its answer.",
			Buckets: []float64{0.01, 0.1, 0.5, 1, 2.5, 5, 10, 30, 60, 180, 600},
		}, []string{"key_source", "outcome"}),
	}
	for _, operation := range []string{"create", "list", "revoke"} {
		m.bankrErrors.WithLabelValues(operation) // so that a first error shows as an increase
	}
	m.Registry.MustRegister(m, m.revocationLag, m.bankrErrors, m.proxyLatency,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

func (m *Metrics) bankrFailed(operation string) { m.bankrErrors.WithLabelValues(operation).Inc() }

func (m *Metrics) proxied(call Call) {
	outcome := "ok"
	if call.Failed {
		outcome = "error"
	}
	m.proxyLatency.WithLabelValues(string(call.Route.Source), outcome).Observe(call.Latency.Seconds())
}

// Describe names the gauges that Collect reads from the database.
func (m *Metrics) Describe(out chan<- *prometheus.Desc) {
	out <- leasesGauge
	out <- oldestGauge
	out <- suspectsGauge
}

// Collect reads the gauges at each scrape, so every node reports the same.
func (m *Metrics) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout)
	defer cancel()
	db, now := m.core.db.Read(ctx), m.core.now()

	var errs []error
	for _, state := range []models.LeaseStatus{models.LeasePending, models.LeaseActive, models.LeaseRevoking} {
		var count int64
		errs = append(errs, db.Model(&models.Lease{}).Where("due_at IS NOT NULL AND status = ?", state).Count(&count).Error)
		out <- prometheus.MustNewConstMetric(leasesGauge, prometheus.GaugeValue, float64(count), string(state))
	}
	var ended, missed []time.Time
	var suspects int64
	errs = append(errs,
		db.Model(&models.Lease{}).Where(revokingLease).Order("ended_at").Limit(1).Pluck("ended_at", &ended).Error,
		db.Model(&models.Lease{}).Where(heldLease).Where("due_at < ?", now).Order("due_at").Limit(1).Pluck("due_at", &missed).Error,
		db.Model(&models.StrayKey{}).Where(unsettledStray).Count(&suspects).Error)
	if err := errors.Join(errs...); err != nil {
		out <- prometheus.NewInvalidMetric(oldestGauge, err)
		return
	}
	var oldest time.Duration
	for _, at := range append(ended, missed...) {
		oldest = max(oldest, now.Sub(at))
	}
	out <- prometheus.MustNewConstMetric(oldestGauge, prometheus.GaugeValue, oldest.Seconds())
	out <- prometheus.MustNewConstMetric(suspectsGauge, prometheus.GaugeValue, float64(suspects))
}
