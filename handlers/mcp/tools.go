package mcp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/google/jsonschema-go/jsonschema"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/keyvend/keyvend/client"
)

type (
	self struct {
		AgentID string `json:"agent_id,omitempty" jsonschema:"Your own agent id. Leave it out."`
	}
	leaseInput struct {
		self
		TTLSeconds        *int    `json:"ttl_seconds,omitempty" jsonschema:"How long the lease lasts, from 1 to 86400. The default is 900. Ask for no more than the task needs."`
		LLMGatewayEnabled *bool   `json:"llm_gateway_enabled,omitempty" jsonschema:"Allow LLM calls. The default is true."`
		AgentAPIEnabled   *bool   `json:"agent_api_enabled,omitempty" jsonschema:"Allow Bankr's agent API. The default is false."`
		WalletAPIEnabled  *bool   `json:"wallet_api_enabled,omitempty" jsonschema:"Allow Bankr's wallet API. The default is false. With read_only false it needs bankr_api_access full."`
		ReadOnly          *bool   `json:"read_only,omitempty" jsonschema:"Forbid transactions. The default is true."`
		BudgetUSD         float64 `json:"budget_usd,omitempty" jsonschema:"The most that the lease may spend, in US dollars. Calls beyond it are refused. Left out, the lease has no budget of its own."`
		WalletID          string  `json:"wallet_id,omitempty" jsonschema:"Your own wallet. Leave it out."`
	}
	listInput struct {
		self
		IncludeEnded bool `json:"include_ended,omitempty" jsonschema:"Also list recent leases that have ended."`
	}
	revokeInput struct {
		self
		LeaseID string `json:"lease_id" jsonschema:"The lease's id, or its first 8 characters."`
	}
	renewInput struct {
		revokeInput
		TTLSeconds *int `json:"ttl_seconds,omitempty" jsonschema:"How long from now the lease should last. The default is 900."`
	}
	accessInput struct {
		Reason string `json:"reason,omitempty" jsonschema:"Why you need it, in a sentence, for the person who decides."`
	}
	topUpInput struct {
		AmountUSD float64 `json:"amount_usd" jsonschema:"How much more you need today, in US dollars."`
		Reason    string  `json:"reason" jsonschema:"What it is for, in a sentence, for the person who decides."`
		Scope     string  `json:"scope,omitempty" jsonschema:"Whose budget is spent: agent, which is the default, or organization."`
	}
	approvalInput struct {
		ApprovalID string `json:"approval_id" jsonschema:"The id that request_bankr_access or request_top_up returned, or that came with a 403 approval_required."`
	}

	// The results have no field that could carry a key.
	leaseResult struct {
		LeaseID   string    `json:"lease_id"`
		WalletID  string    `json:"wallet_id"`
		ExpiresAt time.Time `json:"expires_at"`
		BudgetUSD float64   `json:"budget_usd,omitempty"`
		Next      string    `json:"next"`
	}
	revokeResult struct {
		Revoked bool `json:"revoked"`
	}
	approvalResult struct {
		ApprovalID     string `json:"approval_id"`
		Status         string `json:"status"`
		DecisionReason string `json:"decision_reason,omitempty"`
		Next           string `json:"next"`
		Action         string `json:"action"`
		// The rest is for a write to the wallet.
		Request      *client.BankrRequest `json:"request,omitempty"`
		Outcome      string               `json:"outcome,omitempty"`
		AnswerStatus int                  `json:"answer_status,omitempty"`
		TxHash       string               `json:"tx_hash,omitempty"`
	}
)

func (s self) id() string { return cmp.Or(s.AgentID, client.Self) }

type tools struct {
	backend Backend
	baseURL string
}

// NewServer defines the tools, for either transport. baseURL is Keyvend's.
func NewServer(backend Backend, baseURL, version string) *sdk.Server {
	server := sdk.NewServer(&sdk.Implementation{Name: "keyvend", Version: version}, &sdk.ServerOptions{
		Instructions: "Keyvend lends you a Bankr key for a short time and never shows it to you. Lease one before calling the LLM through its proxy, and revoke it when the task is done.",
		// The tools never change. Offering to say when they do would have
		// subscriptions/listen wait for ever.
		Capabilities: &sdk.ServerCapabilities{Tools: &sdk.ToolCapabilities{ListChanged: false}},
	})
	t := tools{backend, baseURL}
	set := toolSet{server, map[string]*jsonschema.Schema{}}
	server.AddReceivingMiddleware(tidyArguments(set.schemas))
	add(set, "lease_bankr_key", "Lease a short-lived Bankr key. You never see the key: Keyvend's proxy adds it to your calls.", false, t.lease)
	add(set, "list_bankr_keys", "List your active leases.", true, t.list)
	add(set, "revoke_bankr_key", "End a lease and destroy its key. Do this as soon as the task is done.", false, t.revoke)
	add(set, "renew_bankr_key", "Extend a lease that you took and that has not ended.", false, t.renew)
	add(set, "request_bankr_access", "Ask a person to allow you to lease. Use it when lease_bankr_key says that no policy allows you to.", false, t.requestAccess)
	add(set, "request_top_up", "Ask a person to add money to a daily or monthly budget, for the present day and month. Use it when a call gets budget_exceeded.", false, t.requestTopUp)
	add(set, "get_approval", "See whether a person has decided your request for access or a top-up, or your write to the wallet, and what became of that write.", true, t.approval)
	add(set, "get_budget", "See what you have spent, and what is left of each of your limits. remaining_usd is what you may still spend, and is null if no budget applies.", true, t.budget)
	add(set, "get_spending_rules", "See what you may pay or swap from the wallet without asking a person, and how much of that is left. Only an active rule counts. Any other write waits for a person.", true, t.spendingRules)
	return server
}

// toolSet is a server, and the schema of each tool's arguments.
type toolSet struct {
	server  *sdk.Server
	schemas map[string]*jsonschema.Schema
}

func add[In, Out any](set toolSet, name, description string, readOnly bool, run func(context.Context, In) (Out, error)) {
	set.schemas[name] = argumentSchema[In]()
	tool := &sdk.Tool{
		Name: name, Description: description, InputSchema: set.schemas[name], OutputSchema: resultSchema[Out](),
		Annotations: &sdk.ToolAnnotations{ReadOnlyHint: readOnly},
	}
	sdk.AddTool(set.server, tool, func(ctx context.Context, _ *sdk.CallToolRequest, in In) (*sdk.CallToolResult, Out, error) {
		out, err := run(ctx, in)
		return nil, out, withAdvice(err)
	})
}

// withAdvice adds what a model can do about a refusal, in terms of its tools.
func withAdvice(err error) error {
	advice := ""
	switch {
	case errors.Is(err, client.ErrStaleScopes):
		advice = "Tell your operator to connect you with your ocv_ key instead of a token."
	case errors.Is(err, client.ErrForbidden):
		advice = "If no policy allows you to lease, call request_bankr_access and then get_approval."
	case errors.Is(err, client.ErrUnauthenticated):
		advice = "Stop, and tell your operator."
	case errors.Is(err, client.ErrRateLimited), errors.Is(err, client.ErrBankr):
		advice = "Wait a little before you try again."
	case errors.Is(err, client.ErrInvalid), errors.Is(err, client.ErrNotFound), errors.Is(err, client.ErrConflict):
		advice = "list_bankr_keys shows the leases that you hold, and revoke_bankr_key ends one."
	default:
		return err
	}
	return fmt.Errorf("%w. %s", err, advice)
}

func (t tools) leaseResult(ctx context.Context, lease *client.IssuedLease) leaseResult {
	// The lease exists by now, so an error here only shortens the advice.
	access := client.AccessNone
	if agent, err := t.backend.GetAgent(ctx, client.Self); err == nil {
		access = agent.BankrAPIAccess
	}
	next := howToUse(t.baseURL, access)
	if status, err := t.backend.AgentStatus(ctx, client.Self); err == nil && status.RequireAttested {
		next = nodeUse + howToUse("NODE_URL", access)
	}
	return leaseResult{lease.LeaseID, lease.WalletID, lease.ExpiresAt, lease.BudgetUSD, next}
}

func (t tools) lease(ctx context.Context, in leaseInput) (leaseResult, error) {
	lease, err := t.backend.LeaseBankrKey(ctx, in.id(), client.LeaseRequest{
		TTLSeconds: in.TTLSeconds, WalletID: in.WalletID, BudgetUSD: in.BudgetUSD,
		Permissions: client.PermissionRequest{LLMGatewayEnabled: in.LLMGatewayEnabled, AgentAPIEnabled: in.AgentAPIEnabled, WalletAPIEnabled: in.WalletAPIEnabled, ReadOnly: in.ReadOnly},
	})
	if err != nil {
		return leaseResult{}, err
	}
	return t.leaseResult(ctx, lease), nil
}

func (t tools) renew(ctx context.Context, in renewInput) (leaseResult, error) {
	lease, err := t.backend.RenewBankrKey(ctx, in.id(), in.LeaseID, in.TTLSeconds)
	if err != nil {
		return leaseResult{}, err
	}
	return t.leaseResult(ctx, lease), nil
}

func (t tools) list(ctx context.Context, in listInput) (*client.LeaseList, error) {
	return t.backend.ListBankrKeys(ctx, in.id(), in.IncludeEnded, client.Page{Limit: 20})
}

func (t tools) revoke(ctx context.Context, in revokeInput) (revokeResult, error) {
	return revokeResult{true}, t.backend.RevokeBankrKey(ctx, in.id(), in.LeaseID)
}

func (t tools) budget(ctx context.Context, in self) (*client.AgentBudget, error) {
	return t.backend.AgentBudget(ctx, in.id())
}

func (t tools) spendingRules(ctx context.Context, in self) (*client.SpendingRuleList, error) {
	return t.backend.ListSpendingRules(ctx, in.id())
}

func newApprovalResult(approval *client.Approval, err error) (approvalResult, error) {
	if err != nil {
		return approvalResult{}, err
	}
	return approvalResult{
		ApprovalID: approval.ID, Action: approval.Action, Status: approval.Status, DecisionReason: approval.DecisionReason, Next: nextStep(approval),
		Request: approval.Request, Outcome: approval.Outcome, AnswerStatus: approval.AnswerStatus, TxHash: approval.TxHash,
	}, nil
}

func (t tools) requestAccess(ctx context.Context, in accessInput) (approvalResult, error) {
	agent, err := t.backend.GetAgent(ctx, client.Self)
	if err != nil {
		return approvalResult{}, err
	}
	vault, err := t.backend.AgentKeysVault(ctx)
	if err != nil {
		return approvalResult{}, err
	}
	return newApprovalResult(t.backend.RequestApproval(ctx, client.LeasingPolicy(vault.VaultID, agent.ID), in.Reason))
}

func (t tools) requestTopUp(ctx context.Context, in topUpInput) (approvalResult, error) {
	approval, err := t.backend.RequestTopUp(ctx, client.TopUp{AmountUSD: in.AmountUSD, Scope: in.Scope}, in.Reason)
	if errors.Is(err, client.ErrInvalid) || errors.Is(err, client.ErrConflict) {
		// Unwrapped, or it would get the advice about leases.
		return approvalResult{}, errors.New(err.Error() + ". get_budget shows your budgets, and whose each is.")
	}
	return newApprovalResult(approval, err)
}

func (t tools) approval(ctx context.Context, in approvalInput) (approvalResult, error) {
	return newApprovalResult(t.backend.GetApproval(ctx, in.ApprovalID))
}
