// Package chaos puts Keyvend through what takes real time: kills, backlogs,
// timeouts, a database that crashes and a disk that fills.
package chaos

import (
	"testing"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestMain(m *testing.M) { harness.MainWithBuild(m) }
