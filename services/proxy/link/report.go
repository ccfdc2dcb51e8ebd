package link

import (
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/proxy/backend"
)

// Report is a batch of calls that are over. One that is sent again has the same Number.
type Report struct {
	Header
	Number int64        `json:"Number"`
	Loans  []LoanReport `json:"Loans"`
}

// LoanReport is the calls that rested on one Loan.
type LoanReport struct {
	Ticket string       `json:"Ticket"`
	Calls  []CallReport `json:"Calls"`
}

// CallReport has a Result, or for a call that never left, a Refusal. There is
// one for each call, so its JSON is kept short.
type CallReport struct {
	// Age is how long ago the call began. The two clocks need not agree.
	Age          time.Duration `json:"a"`
	ModelRequest ModelRequest  `json:"q,omitzero"`
	ServedBy     string        `json:"s,omitzero"`
	Result       *Result       `json:"r,omitzero"`
	Refusal      *Refusal      `json:"x,omitzero"`
}

// Result is a backend.Result.
type Result struct {
	Status    int    `json:"Status"`
	Failed    bool   `json:"Failed,omitzero"`
	Reason    string `json:"Reason,omitzero"`
	ErrorType string `json:"ErrorType,omitzero"`
	ErrorCode string `json:"ErrorCode,omitzero"`
	Billable  bool   `json:"Billable,omitzero"`
	// Abandoned is from nodes before FairBudgets, which send no Quiet.
	Abandoned  bool          `json:"Abandoned,omitzero"`
	Quiet      time.Duration `json:"Quiet,omitzero"`
	Unreported bool          `json:"Unreported,omitzero"`
	Reported   Tokens        `json:"Reported,omitzero"`
	Estimated  Tokens        `json:"Estimated,omitzero"`
	Others     []ModelTokens `json:"Others,omitzero"`
	Cost       string        `json:"Cost,omitzero"`
	Latency    time.Duration `json:"Latency"`
	Write      WriteResult   `json:"Write,omitzero"`
}

// Tokens is a models.Tokens.
type Tokens struct {
	Input      int64 `json:"Input,omitzero"`
	CacheRead  int64 `json:"CacheRead,omitzero"`
	CacheWrite int64 `json:"CacheWrite,omitzero"`
	Output     int64 `json:"Output,omitzero"`
}

// ModelTokens is a models.ModelTokens.
type ModelTokens struct {
	Model  string `json:"Model"`
	Tokens Tokens `json:"Tokens"`
}

// WriteResult is a models.WriteResult.
type WriteResult struct {
	Outcome      models.Outcome `json:"Outcome"`
	AnswerStatus int            `json:"AnswerStatus"`
	TxHash       string         `json:"TxHash"`
	Cause        string         `json:"Cause,omitzero"`
	ClientLeft   bool           `json:"ClientLeft,omitzero"`
}

// ResultOf prepares a result for the link. The server takes none of it on
// trust, so the way back is in package proxy.
func ResultOf(r *backend.Result) *Result {
	var others []ModelTokens
	for _, other := range r.Others {
		others = append(others, ModelTokens{other.Model, Tokens(other.Tokens)})
	}
	return &Result{
		Status:     r.Status,
		Failed:     r.Failed,
		Reason:     r.Reason,
		ErrorType:  r.ErrorType,
		ErrorCode:  r.ErrorCode,
		Billable:   r.Billable,
		Quiet:      r.Quiet,
		Others:     others,
		Unreported: r.Unreported,
		Reported:   Tokens(r.Reported),
		Estimated:  Tokens(r.Estimated),
		Cost:       r.Cost,
		Latency:    r.Latency,
		Write:      WriteResult(r.Write),
	}
}

// TotalTokens is what counts against a daily_token_budget.
func (r *Result) TotalTokens() int64 {
	return models.Tokens(r.Reported).Total() + models.Tokens(r.Estimated).Total()
}
