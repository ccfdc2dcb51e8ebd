package cli_test

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestTheDoctorOnlyReadsTheWalletAndCountsEachCall(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite).Set("BANKR_PARTNER_CALLS_PER_MINUTE", "1000")
	var seen harness.Transcript
	w.Bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
		// The gateway has an allowance of its own.
		if call.Operation != sandbox.Models {
			fmt.Fprintln(&seen, call.Request.Method, call.Request.URL.Path)
		}
		return sandbox.Fault{}
	})
	require.Regexp(t, `ok +GET /wallet/portfolio gives.*\nok +POST /wallet/swap-quote gives.*\nok +GET /agent/job/\w+ gives.* 404`, w.Succeed(w.Env, "", "doctor", "--bankr"))

	var withTheKey []string
	calls := strings.Split(strings.TrimSpace(seen.String()), "\n")
	for _, call := range calls {
		if !strings.Contains(call, " /partner/") {
			withTheKey = append(withTheKey, call)
		}
	}
	require.Equal(t, []string{"GET /wallet/me", "GET /wallet/portfolio", "POST /wallet/swap-quote", "GET /agent/job/job_keyvendProbe", "GET /wallet/me"}, withTheKey)
	key := w.Bankr.Keys()[0]
	require.Equal(t, []bool{true, false}, []bool{key.Permissions["readOnly"], key.Active})
	require.Equal(t, 1, w.Rows("partner_calls WHERE calls = ?", len(calls)))
}

func TestTheDoctorNotesWhatIsWrongWithTheReadsAndStillRevokes(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite)
	w.Fail(sandbox.AgentAPI, sandbox.Fault{Status: http.StatusNotFound})
	require.Regexp(t, `note +GET /agent/job/\w+ does not give`, w.Succeed(w.Env, "", "doctor", "--bankr"), "a proxy's 404 is not Bankr's")

	reads := w.CountCalls(sandbox.WalletRead, sandbox.Fault{Status: http.StatusTooManyRequests})
	require.Regexp(t, `note +GET /wallet/portfolio does not give.*429`, w.Succeed(w.Env, "", "doctor", "--bankr"))
	require.EqualValues(t, 1, reads.Load())

	w.Bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
		if bytes.Contains(call.Body, []byte(`"walletApiEnabled":true`)) {
			return sandbox.Fault{Status: http.StatusForbidden}
		}
		return sandbox.Fault{}
	})
	out := w.Succeed(w.Env, "", "doctor", "--bankr")
	require.Regexp(t, `(?s)note +a key for the Agent and Wallet APIs was refused.*ok +the gateway accepts`, out)
	require.NotContains(t, out, "portfolio")
	require.Equal(t, []int{3, 0}, []int{len(w.Bankr.Keys()), len(w.Bankr.LiveKeys())})
}
