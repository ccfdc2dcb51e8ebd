package approvals

import (
	"context"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/vaults"
)

// Settled is the filter for every status but pending.
const Settled models.ApprovalStatus = "settled"

func visibleApprovals(query *gorm.DB, caller core.Caller) *gorm.DB {
	if caller.IsAgent() {
		query = query.Where("agent_id = ?", caller.ID)
	}
	return caller.Own(query.Model(&models.Approval{}))
}

// showExpiry does not wait for the job that records it.
func showExpiry(approval *models.Approval, now time.Time) {
	if approval.Status == models.ApprovalPending && !approval.ExpiresAt.After(now) {
		approval.Status = models.ApprovalExpired
	}
}

// Get returns a request, to a person or to the agent that made it.
func (a *Approvals) Get(ctx context.Context, caller core.Caller, id string) (*models.Approval, error) {
	approval, err := lookup.ByID[models.Approval](visibleApprovals(a.core.Read(ctx), caller), "approval", id)
	if err == nil {
		showExpiry(approval, a.core.Now())
	}
	return approval, err
}

// List returns requests, newest first. An empty status means all.
func (a *Approvals) List(ctx context.Context, caller core.Caller, status models.ApprovalStatus, page core.Page) (found core.Listing[models.Approval], err error) {
	if strings.TrimSpace(string(status)) == "" {
		status = "all"
	}
	status, err = input.Choice("status", status, "all", "denied", Settled,
		models.ApprovalPending, models.ApprovalApproved, models.ApprovalRejected, models.ApprovalExpired, models.ApprovalCancelled)
	if err != nil {
		return found, err
	}
	query, now := visibleApprovals(a.core.Read(ctx), caller).Order("created_at DESC, id"), a.core.Now()
	switch status {
	case "all":
	case "denied":
		query = query.Where("status = ?", models.ApprovalRejected)
	case models.ApprovalPending:
		query = query.Where("status = 'pending' AND expires_at > ?", now)
	case models.ApprovalExpired:
		query = query.Where("(status = 'expired' OR status = 'pending' AND expires_at <= ?)", now)
	case Settled:
		query = query.Where("(status <> 'pending' OR expires_at <= ?)", now)
	default:
		query = query.Where("status = ?", status)
	}
	found, err = lookup.Page[models.Approval](query, page)
	for i := range found.Items {
		showExpiry(&found.Items[i], now)
	}
	return found, err
}

// PendingCount is the size of the caller's inbox.
func (a *Approvals) PendingCount(ctx context.Context, caller core.Caller) (count int64, err error) {
	err = visibleApprovals(a.core.Read(ctx), caller).Where("status = 'pending' AND expires_at > ?", a.core.Now()).Count(&count).Error
	return count, err
}

// Review is what a request would mean, worked out from the frozen policy alone.
type Review struct {
	Approval *models.Approval
	// Vault is nil if it has been deleted.
	Vault *models.Vault
	// Leasing: the agent could lease. Broader: the policy says more than that.
	Leasing, Broader bool
	// StaticKey: the proxy could use the vault's long-lived key for the agent.
	StaticKey bool
	Current   []vaults.NamedPolicy
}

// Review explains a request to a person.
func (a *Approvals) Review(ctx context.Context, caller core.Caller, id string) (r Review, err error) {
	if err := a.core.Require(ctx, caller, models.RoleMember, "review approvals"); err != nil {
		return r, err
	}
	if r.Approval, err = a.Get(ctx, caller, id); err != nil {
		return r, err
	}
	db, frozen := a.core.Read(ctx), r.Approval.Summary
	if r.Vault, err = lookup.One[models.Vault](db.Where("id = ?", frozen.VaultID)); err != nil {
		return r, err
	}
	asked := []models.Policy{{SecretPathPattern: frozen.SecretPathPattern, Permissions: frozen.Permissions}}
	isSystem := r.Vault != nil && r.Vault.IsSystem()
	r.Leasing = isSystem && rules.Evaluate(asked, "", rules.LeasePath(r.Approval.AgentID), models.Write, a.core.Now()).Allowed
	r.StaticKey = !isSystem && rules.Evaluate(asked, "", rules.StaticKeyPath, models.Read, a.core.Now()).Allowed
	r.Broader = !isSystem || !onlyLeasing(frozen, r.Approval.AgentID)
	current, err := access.Policies(db, r.Approval.AgentID)
	if err != nil {
		return r, err
	}
	r.Current, err = vaults.Name(db, current)
	return r, err
}
