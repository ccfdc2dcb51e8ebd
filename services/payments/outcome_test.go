package payments

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keyvend/keyvend/models"
)

func TestOnlyBankrsClearWordMakesAWriteAFailure(t *testing.T) {
	hash := "0x" + strings.Repeat("ab", 32)
	for _, tc := range []struct {
		route   string
		status  int
		body    string
		outcome models.Outcome
		cause   string
	}{
		{"transfer", 200, `{"success":true,"txHash":"HASH"}`, "succeeded", ""},
		{"submit", 200, `{"success":true,"transactionHash":"HASH","status":"pending"}`, "succeeded", "Bankr broadcast it, and did not wait for the chain to confirm it."},
		{"submit", 400, `{"error":"Submission failed","message":"timed out","transactionHash":"HASH"}`, "unknown", "Submission failed: timed out"},
		{"submit", 400, `{"error":{"message":"lost"},"transactionHash":"0x1"}`, "unknown", "lost"},
		{"submit", 200, `{"success":false,"transactionHash":"HASH"}`, "unknown", ""},
		{"submit", 400, `{"success":false,"transactionHash":"HASH","status":"reverted"}`, "failed", "The transaction reverted."},
		{"submit", 200, `{"success":true,"transactionHash":"HASH","status":"reverted"}`, "failed", "The transaction reverted."},
		{"swap", 200, `{"success":false,"hash":"HASH"}`, "failed", "The transaction reverted."},
		{"transfer", 200, `{}`, "unknown", ""},
		{"sign", 200, `{"signature":"0x1"}`, "succeeded", ""},
		{"swap", 409, `{"message":"still running"}`, "unknown", "still running"},
		{"transfer", 400, `{"error":"Bad Request","message":"no funds for\nbk_usr_a_b \u001b[1m"}`, "failed", "Bad Request: no funds for … …"},
		{"transfer", 429, `<html>`, "not_sent", ""},
		{"submit", 429, `{"transactionHash":"HASH"}`, "unknown", ""},
		{"transfer", 400, `<html>`, "unknown", ""},
		{"transfer", 499, ``, "unknown", ""},
		{"transfer", 408, `{}`, "unknown", ""},
		{"transfer", 502, `{"success":false}`, "unknown", ""},
		{"transfer", 200, `{"success":tr`, "unknown", ""},
	} {
		want := models.WriteResult{Outcome: tc.outcome, AnswerStatus: tc.status, Cause: tc.cause}
		if strings.Contains(tc.body, "HASH") {
			want.TxHash = hash
		}
		assert.Equal(t, want, ReadOutcome("/wallet/"+tc.route, tc.status, []byte(strings.ReplaceAll(tc.body, "HASH", hash))), tc.body)
	}
	assert.LessOrEqual(t, len(CleanCause(strings.Repeat("word ", 1000))), maxCause+len("…"))

	for old, outcome := range map[models.WriteResult]models.Outcome{
		{AnswerStatus: 400}: "failed", {AnswerStatus: 400, TxHash: hash}: "unknown", {AnswerStatus: 429}: "not_sent",
	} {
		old.Outcome = models.OutcomeFailed
		assert.Equal(t, outcome, Rejudge("/wallet/submit", old).Outcome, old)
	}
}
