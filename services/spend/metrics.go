package spend

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/keyvend/keyvend/models"
)

type ledgerMetrics struct{ spent, unpriced, orphans prometheus.Counter }

func newLedgerMetrics(registry prometheus.Registerer, l *Ledger) ledgerMetrics {
	with := promauto.With(registry)
	with.NewGaugeFunc(prometheus.GaugeOpts{Name: "keyvend_holds", Help: "This server's calls that hold part of a limit."}, func() float64 {
		l.mu.Lock()
		defer l.mu.Unlock()
		return float64(l.open)
	})
	with.NewGaugeFunc(prometheus.GaugeOpts{Name: "keyvend_waiting_calls", Help: "This server's calls that wait for other calls' holds."}, func() float64 {
		return float64(l.Waiting())
	})
	return ledgerMetrics{
		spent:    with.NewCounter(prometheus.CounterOpts{Name: "keyvend_spend_usd_total", Help: "What this server has charged for proxied calls, in dollars."}),
		unpriced: with.NewCounter(prometheus.CounterOpts{Name: "keyvend_unpriced_calls_total", Help: "Proxied calls whose cost is unknown."}),
		orphans:  with.NewCounter(prometheus.CounterOpts{Name: "keyvend_orphaned_holds_total", Help: "Holds that were charged by estimate because their server or node fell silent."}),
	}
}

func (m ledgerMetrics) count(counts models.UsageCounts) {
	m.spent.Add(float64(counts.Cost) / float64(models.Dollar))
	m.unpriced.Add(float64(counts.Unpriced))
}
