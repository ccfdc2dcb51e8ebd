package cli_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestWhatHasNoFurtherUseIsPruned(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.AgentWithLease("")
		g.Chat().Is(200)
		g.Delete("/v1/auth/token").Is(204)
		w.As("").Post("/v1/auth/device/code", `{"client_id":"cli"}`).Is(200)
		w.Invite("member")
		harness.Eventually(t, "the usage is written", func() bool { return g.Usage("requests") == "1" })
		for _, want := range []int{1, 0} {
			w.Prune()
			for _, table := range []string{"revoked_tokens", "device_logins", "invitations", "usage_hours"} {
				require.Equal(t, want, w.Rows(table), table)
			}
			w.Pass(91 * 24 * time.Hour)
		}
	})
}
