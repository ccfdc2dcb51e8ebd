package proxy

import (
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/proxy/link"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// The server takes nothing from a node as it is. A tenant chooses what its nodes
// run, and one bad value would fail a transaction that all tenants share.
const (
	maxReportedAge     = 31 * 24 * time.Hour
	maxReportedLatency = 24 * time.Hour
	maxReportedTokens  = 1 << 32
	maxReportedChoices = 128
	maxReportedImages  = 1 << 20
	maxReportedStatus  = 999
	maxReportedText    = 500
)

func clamp[T ~int | ~int64](value, most T) T { return min(max(value, 0), most) }

func sanitizeText(text string) string {
	if text == "" {
		return ""
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, strings.ToValidUTF8(text[:min(len(text), maxReportedText)], ""))
}

func sanitizeModelRequest(r link.ModelRequest) prices.ModelRequest {
	var others []string
	for _, name := range r.OtherModels[:min(len(r.OtherModels), prices.MaxOtherModels)] {
		others = append(others, sanitizeText(name))
	}
	return prices.ModelRequest{
		Model:        sanitizeText(r.Model),
		Bytes:        clamp(r.Bytes, maxReportedTokens),
		MaxTokens:    clamp(r.MaxTokens, maxReportedTokens),
		Choices:      max(clamp(r.Choices, maxReportedChoices), 1),
		Images:       r.Images,
		InlineImages: clamp(r.InlineImages, maxReportedImages),
		OutsideInput: r.OutsideInput,
		OtherModels:  others,
	}
}

func sanitizeTokens(t link.Tokens) models.Tokens {
	return models.Tokens{
		Input:      clamp(t.Input, maxReportedTokens),
		CacheRead:  clamp(t.CacheRead, maxReportedTokens),
		CacheWrite: clamp(t.CacheWrite, maxReportedTokens),
		Output:     clamp(t.Output, maxReportedTokens),
	}
}

func sanitizeResult(r *link.Result) *backend.Result {
	var others []models.ModelTokens
	// One more, for those that the answer did not name.
	for _, other := range r.Others[:min(len(r.Others), prices.MaxOtherModels+1)] {
		others = append(others, models.ModelTokens{Model: sanitizeText(other.Model), Tokens: sanitizeTokens(other.Tokens)})
	}
	return &backend.Result{
		Status:     clamp(r.Status, maxReportedStatus),
		Failed:     r.Failed,
		Reason:     sanitizeText(r.Reason),
		ErrorType:  rules.Label(r.ErrorType),
		ErrorCode:  rules.Label(r.ErrorCode),
		Billable:   r.Billable,
		Quiet:      clamp(r.Quiet, maxReportedLatency),
		Others:     others,
		Unreported: r.Unreported,
		Reported:   sanitizeTokens(r.Reported),
		Estimated:  sanitizeTokens(r.Estimated),
		Cost:       sanitizeText(r.Cost),
		Latency:    clamp(r.Latency, maxReportedLatency),
		Write:      sanitizeWriteResult(r.Write),
	}
}

func sanitizeWriteResult(r link.WriteResult) models.WriteResult {
	result := models.WriteResult{Outcome: models.OutcomeUnknown, AnswerStatus: clamp(r.AnswerStatus, maxReportedStatus), Cause: payments.CleanCause(r.Cause), ClientLeft: r.ClientLeft}
	if slices.Contains([]models.Outcome{models.OutcomeSucceeded, models.OutcomeFailed, models.OutcomeNotSent}, r.Outcome) {
		result.Outcome = r.Outcome
	}
	if r.TxHash != "" && shape.IsTxHash(r.TxHash) {
		result.TxHash = r.TxHash
	}
	return result
}

// sanitizeRefusal keeps only the codes and rules that a node can refuse under,
// since each becomes a metric's label.
func sanitizeRefusal(r *link.Refusal) error {
	if r == nil {
		return backend.ErrWithdrawn
	}
	refusal := &fault.Error{Code: r.Code, Message: sanitizeText(r.Message)}
	if fault.Status(refusal) < http.StatusBadRequest {
		refusal.Code = fault.Unavailable
	}
	if slices.Contains([]string{"model", "allowed_models", "denied_models", "max_tokens_per_request", backend.RuleResponses}, r.Rule) {
		refusal.Rule = r.Rule
	}
	return refusal
}
