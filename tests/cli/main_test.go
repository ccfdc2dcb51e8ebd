// These tests run keyvend's commands, serve and admin among them.
package cli_test

import (
	"testing"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
