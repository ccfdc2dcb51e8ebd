package approvals

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/fault"
)

func FuzzASummaryIsRefusedOrFrozenAsItWasSent(f *testing.F) {
	const policy = `{"vault_id":"v","principal_type":"Agent","principal_id":"6ba7b810-9dad-11d1-80b4-00c04fd430c8","secret_path_pattern":"a/*","permissions":["read"],"effect":"allow","conditions":{}}`
	f.Add([]byte(policy))
	f.Add([]byte(strings.Replace(policy, "{}", `{"ip":["x"]}`, 1)))
	f.Add([]byte(`"{\"expires_at\":\"2999-01-01T00:00:00+01:00\"}"`))
	f.Fuzz(func(t *testing.T, raw []byte) {
		summary, err := parseSummary[policySummary](raw, policyShape)
		if err == nil {
			summary.PolicyInput, err = summary.Clean(time.Now())
		}
		if err != nil {
			require.True(t, fault.Is(err, fault.Invalid), "%v", err)
			return
		}
		// encoding/json as a second reader, which folds names in its own way.
		var sent struct{ Effect any }
		if json.Unmarshal(raw, &sent) == nil {
			require.NotEqual(t, "deny", sent.Effect)
		}
		frozen, err := json.Marshal(summary)
		require.NoError(t, err)
		again, err := parseSummary[policySummary](frozen, policyShape)
		require.NoError(t, err)
		require.Equal(t, summary, again)
	})
}
