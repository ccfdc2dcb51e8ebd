package notify

import (
	"slices"
	"time"

	"github.com/riverqueue/river"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/installation"
)

// Notices have queues of their own, so that a slow receiver delays no other
// work, and another organisation's never delays the operator's notices.
const (
	OperatorQueue = "notify"
	TenantQueue   = "notify_tenants"
)

// maxAudiences stands in docs/reference/limits.md.
const maxAudiences = 20

// Message is what is queued of a notice. Its words are found when it is sent.
type Message struct {
	ID        string       `json:"message_id"`
	Topic     models.Topic `json:"topic"`
	SubjectID string       `json:"subject_id"`
	Count     int          `json:"count,omitempty"`
	Budget    *Budget      `json:"budget,omitempty"`
	// Change is the audit log's name for what has happened to a person, or the setting that was turned off.
	Change string `json:"change,omitempty"`
	// Due is set on one that is held back until then.
	Due time.Time `json:"due,omitzero"`
}

// Budget is how one budget stood when it passed a mark.
type Budget struct {
	Scope    string       `json:"scope"`
	Span     string       `json:"span"`
	AgentID  string       `json:"agent_id,omitempty"`
	Percent  int          `json:"percent"`
	Limit    models.Money `json:"limit"`
	Spent    models.Money `json:"spent"`
	ResetsAt *time.Time   `json:"resets_at,omitempty"`
}

// WebhookArgs is the job of a message for the webhook of the settings. Its failures are the server's.
type WebhookArgs struct{ Message }

func (WebhookArgs) Kind() string { return "notify" }

// InsertOpts gives about a day of tries, at the worker's longest back-off.
func (WebhookArgs) InsertOpts() river.InsertOpts {
	return river.InsertOpts{Queue: OperatorQueue, MaxAttempts: 300}
}

// DestinationArgs is the job of a message for a stored destination. Its receiver's
// failures are the organisation's affair, and never count against the server's health.
type DestinationArgs struct {
	Message
	DestinationID string    `json:"destination_id"`
	BookedFor     time.Time `json:"booked_for"`
	queue         string
}

func (DestinationArgs) Kind() string { return "notice" }

func (a DestinationArgs) InsertOpts() river.InsertOpts { return river.InsertOpts{Queue: a.queue} }

// Send queues a message for each of an organisation's destinations that wants it.
func (n *Notifications) Send(tx *core.Tx, orgID string, message Message) error {
	destinations, isOperator, err := n.destinationsOf(tx.DB, orgID)
	if err != nil {
		return err
	}
	destinations = slices.DeleteFunc(destinations, func(d models.Destination) bool { return !Wants(&d, message.Topic) })
	if len(destinations) == 0 {
		return nil
	}
	message.ID = newMessageID()
	queue := TenantQueue
	if isOperator {
		queue = OperatorQueue
	}
	flooded := n.queued.Take(orgID+" "+string(message.Topic)) != nil
	var jobs []river.JobArgs
	for _, d := range destinations {
		switch {
		case d.FromEnvironment():
			jobs = append(jobs, WebhookArgs{message})
		case flooded:
		case !message.Due.IsZero():
			jobs = append(jobs, DestinationArgs{message, d.ID, message.Due, queue})
		default:
			at, err := book(tx, &d)
			if err != nil {
				return err
			}
			jobs = append(jobs, DestinationArgs{message, d.ID, at, queue})
		}
	}
	if len(jobs) < len(destinations) {
		n.core.Log.WarnContext(tx.Statement.Context, "a notice was dropped, since its organisation has had too many this hour", "org", orgID, "event", message.Topic)
	}
	return tx.Enqueue(message.Due, jobs...)
}

func newMessageID() string { return "msg_" + core.NewID() }

// Audiences returns organisations that have somewhere to hear of things, for a sweep
// to look through. It has the operator's, and of many others a new sample each time.
func (n *Notifications) Audiences(query *gorm.DB) (orgIDs []string, err error) {
	operator, err := installation.Operator(query)
	if err != nil || operator == "" {
		return nil, err
	}
	err = query.Model(&models.Destination{}).Where("org_id IS NOT NULL").Group("org_id").
		Order(clause.OrderBy{Expression: gorm.Expr("org_id = ? DESC, random()", operator)}).Limit(maxAudiences).Pluck("org_id", &orgIDs).Error
	if n.webhook != nil && !slices.Contains(orgIDs, operator) {
		orgIDs = append(orgIDs, operator)
	}
	return orgIDs, err
}
