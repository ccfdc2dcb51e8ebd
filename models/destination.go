package models

import "time"

// DestinationKind is the service whose format a Destination takes.
type DestinationKind string

const (
	Slack    DestinationKind = "slack"
	Discord  DestinationKind = "discord"
	Telegram DestinationKind = "telegram"
	Ntfy     DestinationKind = "ntfy"
	Webhook  DestinationKind = "webhook"
)

// DestinationKinds lists them all.
var DestinationKinds = []DestinationKind{Slack, Discord, Telegram, Ntfy, Webhook}

// EnvironmentDestination is the id of the webhook that the server's settings name.
const EnvironmentDestination = "environment"

// Topic is what a notice is about. The API calls it an event.
type Topic string

// Destination is where an organisation's notices go.
type Destination struct {
	ID    string
	OrgID string
	Kind  DestinationKind
	Name  string
	// Events is empty for all of them, those of later releases too.
	Events List[Topic]
	// SealedValue holds its URL, and a webhook's signing secret.
	SealedValue []byte
	// NextAt keeps all servers together to its service's rate. BookedUntil is the
	// same for the notices that are queued, and so keeps them in order.
	NextAt, BookedUntil          *time.Time
	LastSuccessAt, LastFailureAt *time.Time
	// LastFailure has no part of the URL.
	LastFailure string
	// CreatedBy is an email.
	CreatedBy string
	CreatedAt *time.Time
}

// FromEnvironment reports whether only the server's settings can change it.
func (d *Destination) FromEnvironment() bool { return d.ID == EnvironmentDestination }

// Failing reports whether its latest try failed.
func (d *Destination) Failing() bool {
	return d.LastFailureAt != nil && (d.LastSuccessAt == nil || d.LastFailureAt.After(*d.LastSuccessAt))
}
