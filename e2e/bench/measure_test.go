package bench

import (
	"flag"
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

var (
	binary = flag.String("binary", "", "measure this keyvend instead of building one")
	rounds = flag.Int("rounds", 3, "how often a comparison is repeated")
)

// measure runs a benchmark once on each database.
func measure(b *testing.B, run func(b *testing.B, w *harness.World)) {
	onEach(b, func(b *testing.B, kind storetest.Kind) { run(b, measured(b, kind)) })
}

func onEach(b *testing.B, run func(b *testing.B, kind storetest.Kind)) {
	require.Positive(b, *rounds, "-rounds")
	for _, kind := range []storetest.Kind{storetest.SQLite, storetest.PostgreSQL} {
		b.Run(string(kind), func(b *testing.B) {
			run(b, kind)
			b.ReportMetric(0, "ns/op")
		})
	}
}

// measured is the world under measurement, which can be profiled while it runs.
func measured(b *testing.B, kind storetest.Kind) *harness.World {
	return newWorld(b, kind, *binary).Set("KEYVEND_METRICS_ADDR", os.Getenv("KEYVEND_METRICS_ADDR"))
}

// newWorld has the default log level and durable commits. Its database starts
// empty, so a binary of any version can migrate it.
func newWorld(b *testing.B, kind storetest.Kind, binary string) *harness.World {
	w, _ := harness.NewPrivate(b, kind, true)
	if binary != "" {
		w.Binary = harness.InRepository(binary)
	}
	// The limiter runs, but never refuses.
	w.Set("KEYVEND_LOG_LEVEL", "", "KEYVEND_RATE_LIMIT", "1000000000").Unchecked = true
	return w
}

func report(b *testing.B, format string, args ...any) {
	fmt.Printf("%s: %s\n", b.Name(), fmt.Sprintf(format, args...))
}
