package views

import (
	"github.com/a-h/templ"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
)

// approvalKind is how the pages show one approvals.Kind.
type approvalKind struct {
	// inBrief is a line of a list. The Details of a settled request may be nil.
	inBrief func(approvals.Review) templ.Component
	// review is the body of its page.
	review func(approvals.Review) templ.Component
}

var approvalKinds = map[models.ApprovalAction]approvalKind{
	models.PolicyChange: {policyInBrief, reviewPolicy},
	models.BankrRequest: {writeInBrief, reviewWrite},
	models.BudgetTopUp:  {topUpInBrief, reviewTopUp},
}
