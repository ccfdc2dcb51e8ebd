package views

import (
	"time"

	"github.com/keyvend/keyvend/models"
)

// writeState is how a write to a wallet stands, as a badge and in words.
type writeState struct{ name, headline, advice string }

var outcomes = map[models.Outcome]writeState{
	models.OutcomeUnderWay:  {"under way", "It was sent, and Bankr is working on it.", "It cannot be taken back. The outcome will show here."},
	models.OutcomeSucceeded: {"succeeded", "It was sent, and Bankr says that it succeeded.", ""},
	models.OutcomeFailed:    {"failed", "It was sent, and did not go through.", "The approval is used up; the agent can ask again."},
	models.OutcomeNotSent:   {"not sent", "Bankr never took it, so it moved no funds.", "The approval has ended since; the agent can ask again."},
	models.OutcomeUnknown:   {"outcome unknown", "It was sent, and funds may have moved.", "No clear answer has come from Bankr. Look at the wallet before you approve this again."},
}

// stateOf has only a name for a policy, and for a write that is not approved.
func stateOf(a *models.Approval, now time.Time) writeState {
	switch {
	case a.Withdrawn():
		return writeState{name: "withdrawn"}
	case !a.SingleUse() || a.Status != models.ApprovalApproved:
		return writeState{name: string(a.Status)}
	case a.UnderWay(now):
		return outcomes[models.OutcomeUnderWay]
	case a.Outcome == models.OutcomeUnknown && a.TxHash != "":
		broadcast := outcomes[a.Outcome]
		broadcast.advice = "Bankr reports a failure, but the transaction was broadcast. Look it up before you approve this again."
		return broadcast
	case a.UsedAt != nil:
		return outcomes[a.Outcome]
	case a.Usable(now):
		return writeState{"waiting to be sent", "Approved, and waiting to be sent.", "It leaves when the agent sends the same request again."}
	}
	return writeState{"never sent", "Approved, but never sent in time.", "It moved no funds; the agent can ask again."}
}
