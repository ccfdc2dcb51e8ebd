package limit

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestTheAddressesOfOneIPv6SubscriberShareALimit(t *testing.T) {
	limiter := New(1, time.Hour, "requests")
	for _, key := range []string{"2001:db8:0:1::1", "2001:db8:0:2::1", "192.0.2.1", "192.0.2.2", "an:id"} {
		require.NoError(t, limiter.Take(key), key)
	}
	for _, key := range []string{"2001:db8:0:1:ffff::2", "::ffff:192.0.2.1"} {
		require.Error(t, limiter.Check(key), key)
		require.Error(t, limiter.Take(key), key)
	}
}
