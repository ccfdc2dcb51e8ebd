// These tests follow a lease and its Bankr key from issue to revocation.
package leases_test

import (
	"flag"
	"testing"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestMain(m *testing.M) {
	// Defaults of the property test, which the command line can override for a longer search.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "15", "rapid.steps": "40", "rapid.nofailfile": "true"} {
		must(0, flag.Set(name, value))
	}
	harness.Main(m)
}
