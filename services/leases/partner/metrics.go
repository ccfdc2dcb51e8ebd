package partner

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/keyvend/keyvend/services/leases/scheduler"
)

// CountFailures registers the metric of failed calls, and returns what counts one.
func CountFailures(metrics prometheus.Registerer) func(operation string) {
	failures := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "keyvend_bankr_errors_total", Help: "Failed calls to Bankr, other than proxied ones.",
	}, []string{"operation"})
	for _, operation := range []string{"create", "list", "revoke"} {
		failures.WithLabelValues(operation) // so that a first error shows as an increase
	}
	metrics.MustRegister(failures)
	return func(operation string) { failures.WithLabelValues(operation).Inc() }
}

// ShowAllowance registers the metric of the allowance in force.
func ShowAllowance(metrics prometheus.Registerer, s *scheduler.Scheduler) {
	metrics.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "keyvend_bankr_allowance_calls_per_minute", Help: "Calls a minute that Bankr's partner API allows; 0 while that is unknown.",
	}, func() float64 { return float64(s.Allowance().PerMinute) }))
}
