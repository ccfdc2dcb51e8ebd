package payments

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/rules"
)

const (
	swapPath = "/wallet/swap"
	// SignPath is the one write whose answer is itself worth money.
	SignPath = "/wallet/sign"
	// maxCause stands in docs/reference/limits.md.
	maxCause = 300
)

// Unanswered is the outcome of a write for which no answer began.
func Unanswered(sent bool) models.WriteResult {
	if sent {
		return models.WriteResult{Outcome: models.OutcomeUnknown}
	}
	return models.WriteResult{Outcome: models.OutcomeNotSent, Cause: "Shroud could not hand it to Bankr."}
}

// Withheld is the outcome of a signature whose agent lost its access before Bankr answered.
func Withheld(answered models.WriteResult) models.WriteResult {
	answered.Outcome, answered.Cause = models.OutcomeFailed, "The agent's access ended meanwhile, so Shroud gave it no signature."
	return answered
}

// answer is what matters of Bankr's answer to a write.
type answer struct {
	path   string
	status int
	// readable is set for a JSON object that says whether it succeeded, or has a hash or a signature.
	readable, unsuccessful, reverted, broadcast, signed bool
	// isJSON is false for a page of a proxy in front of Bankr, which may have passed the write on.
	isJSON bool
}

// outcome counts only Bankr's own clear word: a 5xx may come from a proxy in
// front, after the funds have moved.
func (a answer) outcome() models.Outcome {
	accepted := a.status/100 == 2 && a.readable
	refused := a.status/100 == 4 && a.status != http.StatusRequestTimeout && a.isJSON
	isSwap := a.path == swapPath
	switch {
	case a.reverted, accepted && a.unsuccessful && isSwap:
		return models.OutcomeFailed
	case accepted && !a.unsuccessful:
		return models.OutcomeSucceeded
	case a.broadcast, a.signed, isSwap && a.status == http.StatusConflict:
		// The chain, or the first swap under the same idempotencyKey, may yet carry it out.
		return models.OutcomeUnknown
	case a.status == http.StatusTooManyRequests:
		return models.OutcomeNotSent
	case accepted, refused:
		return models.OutcomeFailed
	}
	return models.OutcomeUnknown
}

// ReadOutcome reads Bankr's whole answer to a write.
func ReadOutcome(path string, status int, body []byte) models.WriteResult {
	var said gjson.Result
	if gjson.ValidBytes(body) {
		said = gjson.ParseBytes(body)
	}
	read := answer{
		path: path, status: status, isJSON: said.IsObject(), readable: said.Get("success").IsBool() || said.Get("signature").Str != "",
		unsuccessful: said.Get("success").Type == gjson.False, reverted: said.Get("status").Str == "reverted",
	}
	result := models.WriteResult{AnswerStatus: status}
	for _, name := range []string{"error.transactionHash", "hash", "txHash", "transactionHash"} {
		hash := said.Get(name).Str
		read.broadcast = read.broadcast || hash != ""
		if shape.IsTxHash(hash) {
			result.TxHash = strings.Clone(hash)
		}
	}
	read.readable = read.readable || read.broadcast
	// Whatever is said beside it, the agent can use a signature.
	read.signed = said.Get("signature").Str != ""
	result.Outcome = read.outcome()
	switch {
	case read.reverted, read.broadcast && result.Outcome == models.OutcomeFailed:
		result.Cause = "The transaction reverted."
	case result.Outcome != models.OutcomeSucceeded:
		reasons := slices.Compact([]string{cmp.Or(said.Get("error").Str, said.Get("error.message").Str), said.Get("message").Str})
		result.Cause = CleanCause(strings.Trim(strings.Join(reasons, ": "), ": "))
	case said.Get("status").Str == "pending":
		result.Cause = "Bankr broadcast it, and did not wait for the chain to confirm it."
	}
	return result
}

// Rejudge is for a node of an earlier release, which calls every 4xx and every "success": false a failure.
func Rejudge(path string, reported models.WriteResult) models.WriteResult {
	if reported.Outcome == models.OutcomeFailed {
		reported.Outcome = answer{path: path, status: reported.AnswerStatus, isJSON: true, readable: true, unsuccessful: true, broadcast: reported.TxHash != ""}.outcome()
	}
	return reported
}

// CleanCause makes one short line of Bankr's words. They may quote the request,
// so it leaves out each word that could be a secret.
func CleanCause(text string) string {
	var line strings.Builder
	for word := range strings.FieldsSeq(text) {
		if bare := strings.Trim(word, `.,:;()"'`); !shape.IsAddress(bare) && rules.Label(word) != word {
			word = "…"
		}
		if line.Len()+len(word) > maxCause {
			return line.String() + "…"
		}
		line.WriteString(word + " ")
	}
	return strings.TrimSpace(line.String())
}

// WarnOfUnknownOutcome replaces a fault's usual advice to try again.
func WarnOfUnknownOutcome(cause error) error {
	known, _ := errors.AsType[*fault.Error](cause)
	why, _, _ := strings.Cut(known.Message, ";")
	return fault.New(known.Code, "%s; the outcome is unknown and the funds may have moved, so look at the wallet before sending this again", why).NoRetry()
}
