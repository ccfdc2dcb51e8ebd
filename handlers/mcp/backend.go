// Package mcp offers leasing to a model as MCP tools. No tool returns a key.
package mcp

import (
	"context"
	"encoding/json"
	"strconv"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/bills"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/overview"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/vaults"
)

// Backend is Keyvend as one agent sees it: a *client.Client over stdio, the
// services themselves over HTTP.
type Backend interface {
	GetAgent(ctx context.Context, agentID string) (*client.Agent, error)
	AgentStatus(ctx context.Context, agentID string) (*client.AgentStatus, error)
	AgentBudget(ctx context.Context, agentID string) (*client.AgentBudget, error)
	AgentKeysVault(ctx context.Context) (*client.VaultRef, error)
	LeaseBankrKey(ctx context.Context, agentID string, lease client.LeaseRequest) (*client.IssuedLease, error)
	ListBankrKeys(ctx context.Context, agentID string, includeEnded bool, page client.Page) (*client.LeaseList, error)
	RevokeBankrKey(ctx context.Context, agentID, leaseID string) error
	RenewBankrKey(ctx context.Context, agentID, leaseID string, ttlSeconds *int) (*client.IssuedLease, error)
	RequestApproval(ctx context.Context, policy client.PolicySpec, reason string) (*client.Approval, error)
	RequestTopUp(ctx context.Context, topUp client.TopUp, reason string) (*client.Approval, error)
	GetApproval(ctx context.Context, approvalID string) (*client.Approval, error)
	ListSpendingRules(ctx context.Context, agentID string) (*client.SpendingRuleList, error)
}

// local acts for the caller that the request's context carries.
type local struct {
	agents    *agents.Agents
	vaults    *vaults.Vaults
	leases    *leases.Leases
	approvals *approvals.Approvals
	budgets   *spend.Budgets
	bills     *bills.Bills
	overview  *overview.Reader
	rules     *payments.Rules
	describe  func(context.Context, error) *client.Error
}

type callerKey struct{}

func callerOf(ctx context.Context) core.Caller {
	caller, _ := ctx.Value(callerKey{}).(core.Caller)
	return caller
}

func answer[Row, Out any](ctx context.Context, l local, row Row, err error, convert func(Row) Out) (*Out, error) {
	if err != nil {
		return nil, l.describe(ctx, err)
	}
	return new(convert(row)), nil
}

func (l local) GetAgent(ctx context.Context, agentID string) (*client.Agent, error) {
	agent, err := l.agents.Get(ctx, callerOf(ctx), agentID)
	return answer(ctx, l, agent, err, wire.Agent)
}

func (l local) AgentStatus(ctx context.Context, agentID string) (*client.AgentStatus, error) {
	agent, ready, err := l.overview.AgentReadiness(ctx, callerOf(ctx), agentID)
	return answer(ctx, l, ready, err, func(ready overview.Readiness) client.AgentStatus { return wire.AgentStatus(agent, ready) })
}

func (l local) AgentBudget(ctx context.Context, agentID string) (*client.AgentBudget, error) {
	budget, err := l.budgets.Agent(ctx, callerOf(ctx), agentID)
	return answer(ctx, l, budget, err, wire.AgentBudget)
}

func (l local) ListSpendingRules(ctx context.Context, agentID string) (*client.SpendingRuleList, error) {
	rules, err := l.rules.List(ctx, callerOf(ctx), agentID)
	return answer(ctx, l, rules, err, wire.SpendingRules)
}

func (l local) AgentKeysVault(ctx context.Context) (*client.VaultRef, error) {
	id, err := l.vaults.AgentKeysID(ctx, callerOf(ctx))
	return answer(ctx, l, id, err, func(id string) client.VaultRef { return client.VaultRef{VaultID: id} })
}

func (l local) LeaseBankrKey(ctx context.Context, agentID string, lease client.LeaseRequest) (*client.IssuedLease, error) {
	issued, err := l.leases.Issue(ctx, callerOf(ctx), agentID, leases.Request{
		TTLSeconds: lease.TTLSeconds, WalletID: lease.WalletID, Permissions: leases.PermissionsRequest(lease.Permissions),
		Budget: input.Dollars(strconv.FormatFloat(lease.BudgetUSD, 'g', -1, 64)),
	})
	return answer(ctx, l, issued.Lease, err, wire.IssuedLease)
}

func (l local) ListBankrKeys(ctx context.Context, agentID string, includeEnded bool, page client.Page) (*client.LeaseList, error) {
	filter := leases.Active
	if includeEnded {
		filter = leases.All
	}
	found, err := l.leases.List(ctx, callerOf(ctx), agentID, filter, core.Page(page))
	if err != nil {
		return nil, l.describe(ctx, err)
	}
	list, err := wire.BilledLeases(ctx, l.bills, callerOf(ctx), found)
	if err != nil {
		return nil, l.describe(ctx, err)
	}
	return &list, nil
}

func (l local) RevokeBankrKey(ctx context.Context, agentID, leaseID string) error {
	if _, err := l.leases.Revoke(ctx, callerOf(ctx), agentID, leaseID); err != nil {
		return l.describe(ctx, err)
	}
	return nil
}

func (l local) RenewBankrKey(ctx context.Context, agentID, leaseID string, ttlSeconds *int) (*client.IssuedLease, error) {
	lease, err := l.leases.Renew(ctx, callerOf(ctx), agentID, leaseID, ttlSeconds)
	return answer(ctx, l, lease, err, wire.IssuedLease)
}

func (l local) RequestApproval(ctx context.Context, policy client.PolicySpec, reason string) (*client.Approval, error) {
	return ask(ctx, l, approvals.Request{Action: client.ActionPolicyChange, TargetType: "agent", TargetID: policy.PrincipalID, Reason: reason}, policy)
}

func (l local) RequestTopUp(ctx context.Context, topUp client.TopUp, reason string) (*client.Approval, error) {
	return ask(ctx, l, approvals.Request{Action: client.ActionBudgetTopUp, Reason: reason}, topUp)
}

func ask[Summary any](ctx context.Context, l local, request approvals.Request, summary Summary) (_ *client.Approval, err error) {
	var approval *models.Approval
	if request.Summary, err = json.Marshal(summary); err == nil {
		approval, err = l.approvals.Request(ctx, callerOf(ctx), request)
	}
	return l.reviewed(ctx, approval, err)
}

func (l local) GetApproval(ctx context.Context, approvalID string) (*client.Approval, error) {
	approval, err := l.approvals.Get(ctx, callerOf(ctx), approvalID)
	return l.reviewed(ctx, approval, err)
}

func (l local) reviewed(ctx context.Context, approval *models.Approval, err error) (*client.Approval, error) {
	var review approvals.Review
	if err == nil {
		review, err = l.approvals.ReviewOf(ctx, approval)
	}
	return answer(ctx, l, review, err, wire.Approval)
}
