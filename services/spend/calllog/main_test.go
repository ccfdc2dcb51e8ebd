package calllog_test

import (
	"testing"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestMain(m *testing.M) { harness.MainOnBothShrouds(m) }
