// Package wire turns rows into what the API and MCP send. The shapes are the
// client package's, so the two cannot drift apart.
package wire

import (
	"context"
	"encoding/json"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/audit"
	"github.com/keyvend/keyvend/services/bills"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/leases/scheduler"
	"github.com/keyvend/keyvend/services/secret"
)

// Each converts a list. The result is never nil, so that it is sent as [].
func Each[Row, Out any](rows []Row, convert func(*Row) Out) []Out {
	out := make([]Out, len(rows))
	for i := range rows {
		out[i] = convert(&rows[i])
	}
	return out
}

func texts[T ~string](items []T) []string {
	return Each(items, func(item *T) string { return string(*item) })
}

func nullIfZero[T comparable](value T) *T {
	if value == *new(T) {
		return nil
	}
	return &value
}

func Token(token identity.Token) client.Token {
	out := client.Token{AccessToken: token.Value.Reveal(), TokenType: "Bearer", ExpiresIn: int(token.ExpiresIn.Seconds()), OrgID: token.For.OrgID}
	if !token.For.IsAgent() {
		out.Email, out.UserID = token.For.Name, token.For.ID
	}
	return out
}

func AgentToken(token agents.Token) client.AgentToken {
	return client.AgentToken{
		Token: Token(token.Token), AgentID: token.Agent.ID, VaultIDs: texts(token.Agent.VaultIDs),
		Entitlements: client.Entitlements{IntentsAPI: token.MayLease || token.Agent.IntentsAPIEnabled},
	}
}

func Member(u *models.User) client.Member {
	return client.Member{ID: u.ID, Email: u.Email, DisplayName: u.DisplayName, Role: string(u.Role), OrgID: u.OrgID, CreatedAt: u.CreatedAt}
}

// Invitation leaves the link out.
func Invitation(i *models.Invitation) client.Invitation {
	return client.Invitation{ID: i.ID, Role: string(i.Role), Label: i.Label, CreatedBy: i.CreatedBy, ExpiresAt: i.ExpiresAt, CreatedAt: i.CreatedAt}
}

// Revealed is for secrets that are shown this once.
func Revealed(secrets []secret.Value) []string {
	return Each(secrets, func(value *secret.Value) string { return value.Reveal() })
}

func Vault(v *models.Vault) client.Vault {
	return client.Vault{ID: v.ID, Name: v.Name, Description: v.Description, CreatedBy: v.CreatedBy, CreatedAt: v.CreatedAt}
}

// Secret leaves the value out.
func Secret(s *models.Secret) client.Secret {
	return client.Secret{ID: s.ID, Path: s.Path, Type: s.Type, Version: s.Version, Metadata: json.RawMessage(s.Metadata), CreatedBy: s.CreatedBy, CreatedAt: s.CreatedAt}
}

func Policy(p *models.Policy) client.Policy {
	return client.Policy{ID: p.ID, CreatedBy: p.CreatedBy, CreatedAt: p.CreatedAt, PolicySpec: client.PolicySpec{
		VaultID: p.VaultID, PrincipalType: string(p.PrincipalType), PrincipalID: p.PrincipalID,
		SecretPathPattern: p.SecretPathPattern, Permissions: texts(p.Permissions), ExpiresAt: p.ExpiresAt,
	}}
}

// IssuedLease leaves the key out.
func IssuedLease(l *models.Lease) client.IssuedLease {
	return client.IssuedLease{LeaseID: l.ID, WalletID: l.WalletID, ExpiresAt: l.ExpiresAt, Status: string(l.Status), BudgetUSD: l.Budget.USD()}
}

func Leases(found core.Listing[models.Lease]) client.LeaseList {
	return client.LeaseList{HasMore: found.More, Leases: Each(found.Items, func(l *models.Lease) client.Lease {
		return client.Lease{
			ID: l.ID, AgentID: l.AgentID, WalletID: l.WalletID, BankrKeyID: l.BankrKeyID, Permissions: client.KeyPermissions(l.KeyPermissions),
			Status: string(l.Status), TakenByType: string(l.TakenByType), ExpiresAt: l.ExpiresAt, CreatedAt: l.CreatedAt,
			EndedAt: l.EndedAt, EndReason: string(l.EndReason), LastError: l.LastError, ApprovalID: l.ApprovalID, BudgetUSD: l.Budget.USD(),
			KeyShown: l.KeyShown, Automatic: l.Automatic, Purpose: string(l.Purpose),
		}
	})}
}

// BilledLeases is Leases with Bankr's figures.
func BilledLeases(ctx context.Context, service *bills.Bills, caller core.Caller, found core.Listing[models.Lease]) (client.LeaseList, error) {
	statements, err := service.OfLeases(ctx, caller, found.Items)
	list := Leases(found)
	for i, lease := range list.Leases {
		if s := statements[lease.ID]; s != nil {
			list.Leases[i].Bill = &client.LeaseBill{SettledUSD: s.Settled.USD(), BilledUSD: s.Billed.USD(), AdjustmentUSD: s.Adjustment.USD(), ReadAt: s.ReadAt.UTC()}
		}
	}
	return list, err
}

func AuditEvent(e *models.AuditEvent) client.AuditEvent {
	details, _ := json.Marshal(e.Details) // it was read from JSON
	return client.AuditEvent{
		ID: e.ID, Cursor: audit.Cursor(e.Position), OrgID: e.OrgID, Action: e.Action, ActorType: string(e.ActorType), ActorID: e.ActorID, ActorName: e.ActorName,
		ResourceType: e.ResourceType, ResourceID: e.ResourceID, IPAddress: e.IPAddress,
		Details: details, Metadata: details, CreatedAt: e.CreatedAt, Timestamp: e.CreatedAt,
	}
}

func BankrStatus(allowance scheduler.Allowance, wallets core.Listing[models.Wallet]) client.BankrStatus {
	return client.BankrStatus{
		CallsPerMinute: nullIfZero(allowance.PerMinute), AllowanceSource: string(allowance.Source), LearnedAt: allowance.LearnedAt, HasMore: wallets.More,
		UnreconciledWallets: Each(wallets.Items, func(w *models.Wallet) client.UnreconciledWallet {
			why, since := w.Trouble()
			return client.UnreconciledWallet{WalletID: w.WalletID, LastError: why, FailingSince: since}
		}),
	}
}
