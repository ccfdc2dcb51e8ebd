package link

import (
	"math"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/proxy/backend"
)

// LoanRequest presents an agent's credential for one route.
type LoanRequest struct {
	Header
	Credential string        `json:"Credential"`
	IP         string        `json:"IP"`
	Path       string        `json:"Path"`
	Operation  OperationCode `json:"Need"`
	// OwnKey is set if the caller sent a Bankr key, which stays on the node.
	OwnKey bool `json:"OwnKey,omitzero"`
	// Renewal is for calls that may yet come, so it takes no lease and logs no refusal.
	Renewal bool `json:"Ahead,omitzero"`
	// Content is set to have one call authorised.
	Content *Content `json:"Content,omitzero"`
	// CallID then names that call, for CheckRequest.Abandoned.
	CallID string `json:"Call,omitzero"`
	// WaitedFor is how long that call has waited, for other calls' holds or for a person, in requests that ended with AskAgain.
	WaitedFor time.Duration `json:"WaitedFor,omitzero"`
	// AwaitedID is the approval that the last of those named.
	AwaitedID string `json:"Awaited,omitzero"`
}

// OperationCode is the number of a backend.Operation on the link and in tickets.
type OperationCode uint8

var operations = map[OperationCode]backend.Operation{
	0: backend.ReadGateway,
	1: backend.CallModel,
	2: backend.ReadWallet,
	3: backend.QuoteSwap,
	4: backend.PromptAgent,
	5: backend.PollJob,
	6: backend.CancelJob,
	7: backend.WriteWallet,
}

// CodeOf returns a code that no server knows for an Operation that has none.
func CodeOf(operation backend.Operation) OperationCode {
	for code, candidate := range operations {
		if candidate == operation {
			return code
		}
	}
	return math.MaxUint8
}

// Operation reverses CodeOf.
func (c OperationCode) Operation() (_ backend.Operation, known bool) {
	operation, known := operations[c]
	return operation, known
}

// Content is a backend.Content.
type Content struct {
	ModelRequest ModelRequest   `json:"Ask"`
	Fallbacks    bool           `json:"Fallbacks"`
	OpenModel    bool           `json:"OpenModel,omitzero"`
	Body         []byte         `json:"Body"`
	Wait         *time.Duration `json:"Wait,omitzero"`
}

// ModelRequest is a prices.ModelRequest.
type ModelRequest struct {
	Model        string   `json:"Model"`
	Bytes        int64    `json:"Bytes"`
	InlineImages int64    `json:"InlineImages,omitzero"`
	MaxTokens    int64    `json:"MaxTokens,omitzero"`
	Choices      int64    `json:"Choices,omitzero"`
	Images       bool     `json:"Images,omitzero"`
	OutsideInput bool     `json:"OutsideInput,omitzero"`
	OtherModels  []string `json:"OtherModels,omitzero"`
}

// Loan answers a LoanRequest. It lets a node use an agent's key for a moment.
type Loan struct {
	// Agent is set if it was admitted, and Refusal if it may not call. The server has logged that.
	Agent   *Agent   `json:"Agent,omitzero"`
	Refusal *Refusal `json:"Refusal,omitzero"`
	// RefusedAgentID is set if the credential is that of an agent which was not admitted.
	RefusedAgentID string `json:"RefusedAgentID,omitzero"`
	// ReplacedBy is by canonical model.
	ReplacedBy map[string]string `json:"ReplacedBy,omitzero"`
	// Ticket comes back with each call that rests on this Loan. The node can neither read nor change it.
	Ticket string `json:"Ticket"`
	// AuthorizeEachCall is set where the server has to see every call. There is then no SealedKey.
	AuthorizeEachCall bool `json:"EachCall,omitzero"`
	// HasHold is set on an authorised call whose hold lapses unless it is checked.
	HasHold bool `json:"Held,omitzero"`
	// Waited is set on an authorised call that had to wait for its turn at Bankr.
	Waited bool `json:"Waited,omitzero"`
	// AskAgain goes with the Refusal of a call that may wait longer than one request does. The server has not logged it.
	AskAgain bool `json:"AskAgain,omitzero"`
	// Body is what an authorised write must send in place of its own.
	Body []byte `json:"Body,omitzero"`
	// TokensLeft is of the agent's daily_token_budget, if it has one.
	TokensLeft *int64 `json:"TokensLeft,omitzero"`
	// Life is how long until the lease, the credential or the agent expires.
	Life    time.Duration    `json:"Life"`
	Source  models.KeySource `json:"Source"`
	LeaseID string           `json:"LeaseID,omitzero"`
	// SealedKey is a LentKey, sealed to the node's key.
	SealedKey []byte `json:"Parcel,omitzero"`
}

// LentKey is a Bankr key with the one address that it may be sent to. For the
// caller's own key it has only the address.
type LentKey struct {
	Key     string `json:"Key"`
	Address string `json:"Address"`
}

// Agent is as much of a backend.Agent as a node enforces by itself.
type Agent struct {
	ID     string      `json:"ID"`
	OrgID  string      `json:"OrgID"`
	Name   string      `json:"Name"`
	Limits AgentLimits `json:"Config"`
}

// AgentLimits is the limits that take no counting.
type AgentLimits struct {
	AllowedModels       []string `json:"AllowedModels"`
	DeniedModels        []string `json:"DeniedModels"`
	MaxTokensPerRequest int64    `json:"MaxTokensPerRequest"`
}

// AgentOf prepares an agent for the link.
func AgentOf(agent *backend.Agent) *Agent {
	config := &agent.Config
	limits := AgentLimits{AllowedModels: config.AllowedModels, DeniedModels: config.DeniedModels, MaxTokensPerRequest: config.MaxTokensPerRequest}
	return &Agent{ID: agent.ID, OrgID: agent.OrgID, Name: agent.Name, Limits: limits}
}

// Backend reverses AgentOf, but for the agent's Names.
func (a *Agent) Backend() *backend.Agent {
	config := models.ShroudConfig{AllowedModels: a.Limits.AllowedModels, DeniedModels: a.Limits.DeniedModels, MaxTokensPerRequest: a.Limits.MaxTokensPerRequest}
	return &backend.Agent{ID: a.ID, OrgID: a.OrgID, Name: a.Name, Config: config}
}

// Refusal is a fault.Error. A node shows the agent only its Message.
type Refusal struct {
	Code       fault.Code    `json:"Code"`
	Message    string        `json:"Message"`
	RetryAfter time.Duration `json:"RetryAfter"`
	Final      bool          `json:"Final"`
	Rule       string        `json:"Rule"`
	ApprovalID string        `json:"ApprovalID"`
}

// RefusalOf prepares a fault for the link.
func RefusalOf(e *fault.Error) *Refusal {
	return &Refusal{Code: e.Code, Message: e.Message, RetryAfter: e.RetryAfter, Final: e.Final, Rule: e.Rule, ApprovalID: e.ApprovalID}
}

// Err reverses RefusalOf.
func (r *Refusal) Err() error {
	return &fault.Error{Code: r.Code, Message: r.Message, RetryAfter: r.RetryAfter, Final: r.Final, Rule: r.Rule, ApprovalID: r.ApprovalID}
}
