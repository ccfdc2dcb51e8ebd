package payments

import (
	"errors"
	"net/http"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/fault"
)

// Unanswered is the outcome of a write for which no answer began.
func Unanswered(sent bool) models.WriteResult {
	if sent {
		return models.WriteResult{Outcome: models.OutcomeUnknown}
	}
	return models.WriteResult{Outcome: models.OutcomeNotSent}
}

// ReadOutcome reads Bankr's whole answer to a write. Only its own clear word counts:
// a 5xx may come from a proxy in front, after the funds have moved.
func ReadOutcome(status int, answer []byte) models.WriteResult {
	result := models.WriteResult{Outcome: models.OutcomeUnknown, AnswerStatus: status}
	said := gjson.ParseBytes(answer)
	readable := gjson.ValidBytes(answer) && said.IsObject()
	switch {
	case status/100 == 4 && status != http.StatusRequestTimeout, status/100 == 2 && readable && said.Get("success").Type == gjson.False:
		result.Outcome = models.OutcomeFailed
	case status/100 == 2 && readable:
		result.Outcome = models.OutcomeSucceeded
	}
	for _, name := range []string{"txHash", "transactionHash", "hash"} {
		if hash := said.Get(name).Str; shape.IsTxHash(hash) {
			result.TxHash = strings.Clone(hash)
		}
	}
	return result
}

// WarnOfUnknownOutcome replaces a fault's usual advice to try again.
func WarnOfUnknownOutcome(cause error) error {
	known, _ := errors.AsType[*fault.Error](cause)
	why, _, _ := strings.Cut(known.Message, ";")
	return fault.New(known.Code, "%s; the outcome is unknown and the funds may have moved, so look at the wallet before sending this again", why).NoRetry()
}
