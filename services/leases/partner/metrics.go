package partner

import "github.com/prometheus/client_golang/prometheus"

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
