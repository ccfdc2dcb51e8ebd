package storetest

import (
	"os"
	"strconv"
	"testing"
)

// IsLong reports whether this is the long run, which LONG_TESTS=1 asks for.
func IsLong() bool {
	asked, _ := strconv.ParseBool(os.Getenv("LONG_TESTS"))
	return asked
}

// Long leaves a test to the long run, and says why.
func Long(t testing.TB, why string) {
	t.Helper()
	if !IsLong() {
		t.Skipf("left to LONG_TESTS=1: %s", why)
	}
}
