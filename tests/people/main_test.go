// These tests call the API, MCP and the dashboard's forms: people, agents, vaults, approvals and the audit log.
package people_test

import (
	"testing"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
