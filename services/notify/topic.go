package notify

import (
	"slices"

	"github.com/keyvend/keyvend/models"
)

const (
	ApprovalRequested models.Topic = "approval.requested"
	// ApprovalSummary stands for many of ApprovalRequested, and goes wherever those do.
	ApprovalSummary   models.Topic = "approval.summary"
	RevocationOverdue models.Topic = "revocation.overdue"
	KeySuspected      models.Topic = "stray_key.suspected"
	BudgetNearlySpent models.Topic = "budget.nearly_spent"
	BudgetSpent       models.Topic = "budget.spent"
	CreditsExhausted  models.Topic = "wallet.out_of_credits"
	Paused            models.Topic = "org.paused"
	Resumed           models.Topic = "org.resumed"
	KeyShown          models.Topic = "bankr_key.shown"
	SignInChanged     models.Topic = "member.sign_in_changed"
	SecurityLowered   models.Topic = "org.security_lowered"
	testTopic         models.Topic = "test"
)

// Event is a topic that a destination can choose.
type Event struct {
	Topic models.Topic
	// When is for people.
	When   string
	urgent bool
}

// Events lists them all.
var Events = []Event{
	{ApprovalRequested, "An agent asks for approval", true},
	{BudgetNearlySpent, "A budget reaches 80%", false},
	{BudgetSpent, "A budget is spent", false},
	{CreditsExhausted, "A wallet has no credits", false},
	{RevocationOverdue, "An ended key may still work", true},
	{KeySuspected, "A live key matches no lease", true},
	{Paused, "Someone pauses all agents", false},
	{Resumed, "Someone resumes them", false},
	{KeyShown, "A person is shown a writable key", true},
	{SignInChanged, "A person's way to sign in changes", false},
	{SecurityLowered, "A security setting is turned off", true},
}

// Topics lists those of Events.
func Topics() (topics []models.Topic) {
	for _, event := range Events {
		topics = append(topics, event.Topic)
	}
	return topics
}

func eventOf(topic models.Topic) Event {
	if topic == ApprovalSummary {
		topic = ApprovalRequested
	}
	for _, event := range Events {
		if event.Topic == topic {
			return event
		}
	}
	return Event{Topic: topic}
}

// Wants reports whether a destination has chosen a topic.
func Wants(d *models.Destination, topic models.Topic) bool {
	return len(d.Events) == 0 || slices.Contains(d.Events, eventOf(topic).Topic)
}
