// Package e2e follows whole journeys through processes of keyvend and a real browser.
package e2e

import (
	"testing"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestMain(m *testing.M) { harness.MainWithBuild(m) }
