package views

import (
	"github.com/a-h/templ"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
)

// approvalKind is how the pages show one approvals.Kind.
type approvalKind struct {
	// inBrief completes "asks to …" in a list.
	inBrief func(*models.Approval) templ.Component
	// review is the body of its page.
	review func(*models.Approval, approvals.Details) templ.Component
}

var approvalKinds = map[models.ApprovalAction]approvalKind{
	models.PolicyChange: {policyInBrief, reviewPolicy},
	models.BankrRequest: {writeInBrief, reviewWrite},
	models.BudgetTopUp:  {topUpInBrief, reviewTopUp},
}
