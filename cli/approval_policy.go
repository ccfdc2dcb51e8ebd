package cli

import (
	"fmt"
	"os"
	"strings"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/approvals"
)

// policyView shows a request for a policy.
type policyView struct{ *client.Approval }

func (a policyView) inBrief() string {
	return strings.Join(a.Summary.Permissions, ",") + " on " + a.Summary.SecretPathPattern
}

func (a policyView) rows(bool) [][]string {
	rows := [][]string{
		{"ID", a.ID},
		{"Status", strings.TrimSpace(a.Status + " " + a.DecisionReason)},
		{"Agent", a.AgentName + " " + a.AgentID},
		{"Asks for", a.inBrief()},
		{"In vault", a.Summary.VaultID},
		{"Risk tier", fmt.Sprintf("%d. %s.", a.RiskTier, approvals.TierMeaning(a.RiskTier))},
		{"Its words (unverified)", a.Reason},
	}
	for _, allowed := range a.Allows {
		rows = append(rows, []string{"It could", allowed})
	}
	rows = append(rows, warningRows(a.Approval)...)
	switch {
	case a.Grant != nil && a.Grant.Ended:
		rows = append(rows, []string{"Grant", "has ended"})
	case a.Grant != nil:
		rows = append(rows, []string{"Grant ends", showTimeOrNever(a.Grant.ExpiresAt)})
	case a.Status == "approved":
		rows = append(rows, []string{"Grant ends", showTimeOrNever(a.GrantedUntil)})
	}
	return rows
}

func (a policyView) confirm() (string, error) {
	return "to grant " + a.AgentName + " " + a.inBrief(), printRows(os.Stderr, a.rows(true))
}
