// Package bench measures the built binary, or the one that -binary names.
package bench

import (
	"testing"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestMain(m *testing.M) { harness.MainWithBuild(m) }
