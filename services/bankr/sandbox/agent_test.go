package sandbox_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

const sendFive = `{"prompt":"Please send 5 usdc to ` + friend + `."}`

// start returns the path of a new job.
func (h holder) start(body string) string {
	return "/agent/job/" + h.call(202, "POST /agent/prompt", body).Get("jobId").Str
}

func (h holder) ask(body string) string {
	job := h.start(body)
	h.call(200, "GET "+job, "")
	return h.call(200, "GET "+job, "").Get("response").Str
}

func TestAJobCompletesOnItsSecondPoll(t *testing.T) {
	h := newHolder(t, readAccess)
	job := h.start(`{"prompt":"What do I hold?","threadId":"thr_1"}`)
	require.Regexp(t, `/job_[0-9a-f]+$`, job)
	require.JSONEq(t, `["processing","thr_1"]`, h.call(200, "GET "+job, "").Get("[status,threadId,response]").Raw)
	for range 2 {
		require.JSONEq(t, `["completed","Your wallet holds 1000 USDC and 1 ETH on base."]`, h.call(200, "GET "+job, "").Get("[status,response]").Raw)
	}
	h.call(400, "POST "+job+"/cancel", "")
}

func TestAPromptPaysOnlyOnAWritableKey(t *testing.T) {
	h := newHolder(t, readAccess)
	require.Contains(t, h.ask(sendFive), "only read tools")
	writer := h.newKey(sandbox.WalletID, fullAccess)
	require.Contains(t, writer.ask(strings.Replace(sendFive, "5", "5000", 1)), "Insufficient")
	require.Equal(t, untouched, h.funds())
	require.Contains(t, writer.ask(sendFive), "Sent 5 USDC to "+friend)
	require.Equal(t, "995 USDC, 1 ETH", h.funds())
}

func TestAJobBelongsToItsWalletAndOutlivesItsKey(t *testing.T) {
	h := newHolder(t, fullAccess)
	job := h.start(sendFive)
	h.bankr.Kill(h.bankr.Keys()[0].ID)
	require.Equal(t, "995 USDC, 1 ETH", h.funds())

	outsider, sibling := h.newKey("wlt_other", fullAccess), h.newKey(sandbox.WalletID, readAccess)
	outsider.call(404, "GET "+job, "")
	outsider.call(404, "POST "+job+"/cancel", "")
	for _, route := range []string{"POST " + job + "/cancel", "POST " + job + "/cancel", "GET " + job} {
		require.Equal(t, "cancelled", sibling.call(200, route, "").Get("status").Str)
	}
}

func TestAWalletsJobsAreBoundedInNumberAndSize(t *testing.T) {
	h := newHolder(t, readAccess)
	h.call(400, "POST /agent/prompt", `{"prompt":" "}`)
	h.call(400, "POST /agent/prompt", `{"prompt":"`+strings.Repeat("a", 10_001)+`"}`)
	h.call(400, "POST /agent/prompt", `{"prompt":"a","threadId":"`+strings.Repeat("a", 129)+`"}`)
	oldest, next := h.start(sendFive), h.start(sendFive)
	for range 255 {
		h.start(sendFive)
	}
	h.call(404, "GET "+oldest, "")
	h.call(200, "GET "+next, "")
}
