package approvals

import (
	"fmt"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/vaults"
)

// PolicyReview is what a requested policy would allow, beside what the agent has.
type PolicyReview struct {
	// Vault is nil if it has been deleted, and so is Agent.
	Vault *models.Vault
	Agent *models.Agent
	// Leasing is set if the agent could lease with it.
	Leasing bool
	// Allows completes "the agent could …" for all that leasing would let it do, as it is set up now.
	Allows   []string
	Warnings models.Warnings
	Current  []vaults.NamedPolicy
	// Grant is how the policy that approving made stands now.
	Grant rules.Grant
}

func (*PolicyReview) Action() models.ApprovalAction { return models.PolicyChange }
func (r *PolicyReview) Cautions() models.Warnings   { return r.Warnings }

func (r *PolicyReview) MovesFunds() bool {
	return r.Leasing && r.Agent != nil && r.Agent.BankrAPIAccess == models.AccessFull
}

func (policyKind) Review(db *gorm.DB, approval *models.Approval, now time.Time) (_ Details, err error) {
	r, frozen := new(PolicyReview), approval.Summary
	if r.Vault, err = lookup.One[models.Vault](db.Where("id = ?", frozen.VaultID)); err != nil {
		return nil, err
	}
	if r.Agent, err = lookup.One[models.Agent](db.Where("id = ?", approval.AgentID)); err != nil {
		return nil, err
	}
	current, err := access.Policies(db, approval.AgentID)
	if err != nil {
		return nil, err
	}
	if r.Current, err = vaults.Name(db, current, now); err != nil {
		return nil, err
	}
	for _, policy := range current {
		if policy.ApprovalID != nil && *policy.ApprovalID == approval.ID && !models.Passed(policy.ExpiresAt, now) {
			r.Grant = rules.Grant{Allowed: true, Until: policy.ExpiresAt}
		}
	}

	requested := []models.Policy{{SecretPathPattern: frozen.SecretPathPattern, Permissions: frozen.Permissions}}
	isSystem := r.Vault != nil && r.Vault.IsSystem()
	r.Leasing = isSystem && rules.Evaluate(requested, "", rules.LeasePath(approval.AgentID), models.Write, now).Allowed
	if r.Leasing && r.Agent != nil {
		r.Allows = leasingAllows(r.Agent)
	}
	if r.MovesFunds() {
		r.Warnings.Add(models.Danger, "This agent has full access, so with a lease it can move the wallet's funds, and nobody is asked.")
		if gap := r.Agent.RecipientGap(); gap != "" {
			r.Warnings.Add(models.Caution, "%s", gap)
		}
	}
	if !isSystem || !onlyLeasing(frozen, approval.AgentID) {
		r.Warnings.Add(models.Danger, "This is broader than leasing. To lease, an agent needs only write on its own Bankr path.")
	}
	if !isSystem && rules.Evaluate(requested, "", rules.StaticKeyPath, models.Read, now).Allowed {
		r.Warnings.Add(models.Danger, "This request would also let Shroud use this vault's static Bankr key for the agent, with no lease.")
	}
	return r, nil
}

func leasingAllows(agent *models.Agent) []string {
	wallet := "the organisation's default wallet, which other agents may share"
	if agent.BankrWalletID != "" {
		wallet = "its wallet " + agent.BankrWalletID
	}
	allows := []string{
		"lease Bankr keys for itself from " + wallet + ", without ever seeing one",
		"spend that wallet's LLM credits through Shroud, " + budgetInWords(agent.Budgets),
	}
	if agent.BankrAPIAccess.AtLeast(models.AccessRead) {
		allows = append(allows, "read the wallet's balances, and prompt Bankr's agent, which can spend credits that no dollar budget counts")
	}
	if agent.BankrAPIAccess == models.AccessApprove {
		allows = append(allows, "ask to transfer, swap, sign or submit, each of which waits for a person")
	}
	if agent.BankrAPIAccess != models.AccessFull {
		return allows
	}
	payees := "any address"
	if listed := len(agent.AllowedRecipients.All()); listed > 0 {
		payees = fmt.Sprintf("its allowed recipients (%d listed)", listed)
	}
	return append(allows,
		"transfer the wallet's funds to "+payees+", swap them, and sign with the wallet, with nobody asked and no limit from Keyvend",
		"have Bankr's agent trade, and set up automations that go on after the grant has ended")
}

func budgetInWords(budgets models.Budgets) string {
	switch daily, monthly := budgets.DailyBudget, budgets.MonthlyBudget; {
	case daily > 0 && monthly > 0:
		return fmt.Sprintf("up to %s a day and %s a month", daily, monthly)
	case daily > 0:
		return fmt.Sprintf("up to %s a day", daily)
	case monthly > 0:
		return fmt.Sprintf("up to %s a month", monthly)
	}
	return "with no dollar budget of its own"
}
