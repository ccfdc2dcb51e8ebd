package client

import (
	"context"
	"net/http"
	"time"
)

// Destination is where an organisation's notices go. Its URL is never shown again.
type Destination struct {
	// ID is "environment" for the webhook that the server's settings name.
	ID string `json:"id"`
	// Kind is slack, discord, telegram, ntfy or webhook.
	Kind string `json:"kind"`
	Name string `json:"name"`
	// Events is empty for all of them.
	Events []string `json:"events"`
	// FromEnvironment is set on the one that can be tested, but not changed.
	FromEnvironment bool       `json:"from_environment"`
	LastSuccessAt   *time.Time `json:"last_success_at"`
	LastFailureAt   *time.Time `json:"last_failure_at"`
	LastFailure     string     `json:"last_failure,omitempty"`
	// CreatedBy is an admin's email.
	CreatedBy string     `json:"created_by,omitempty"`
	CreatedAt *time.Time `json:"created_at,omitempty"`
	// SigningSecret is set only on a webhook that has just been added.
	SigningSecret string `json:"signing_secret,omitempty"`
}

// DestinationList is all of an organisation's destinations.
type DestinationList struct {
	Destinations []Destination `json:"destinations"`
	// Events is those that a destination can choose.
	Events []string `json:"events"`
	// LinkWarning is set if a phone cannot safely open the links in notices.
	LinkWarning string `json:"link_warning,omitempty"`
}

// DestinationFields changes a destination. A nil one stays as it is.
type DestinationFields struct {
	Name *string `json:"name,omitempty"`
	// Events chooses them all if it is empty but not nil.
	Events []string `json:"events,omitzero"`
}

// NewDestination needs a Kind and a URL.
type NewDestination struct {
	Kind string `json:"kind"`
	URL  string `json:"url"`
	DestinationFields
}

// TestResult is what a receiver made of a test notice.
type TestResult struct {
	Delivered bool `json:"delivered"`
	// Status is zero if no answer came. Answer is the start of its body, without any part of the URL.
	Status int    `json:"status"`
	Answer string `json:"answer"`
	// Failure says why it was not delivered.
	Failure     string `json:"failure,omitempty"`
	LinkWarning string `json:"link_warning,omitempty"`
}

// ListDestinations takes an admin, as all the calls on destinations do.
func (c *Client) ListDestinations(ctx context.Context) (*DestinationList, error) {
	return call[DestinationList](ctx, c, http.MethodGet, "/v1/org/notifications", nil)
}

// AddDestination stores a destination, and sends nothing to it.
func (c *Client) AddDestination(ctx context.Context, destination NewDestination) (*Destination, error) {
	return call[Destination](ctx, c, http.MethodPost, "/v1/org/notifications", destination)
}

// UpdateDestination changes its name or its events.
func (c *Client) UpdateDestination(ctx context.Context, id string, fields DestinationFields) (*Destination, error) {
	return call[Destination](ctx, c, http.MethodPatch, route("/v1/org/notifications/%s", id), fields)
}

// RemoveDestination forgets it, with the notices that wait for it.
func (c *Client) RemoveDestination(ctx context.Context, id string) error {
	return c.delete(ctx, route("/v1/org/notifications/%s", id))
}

// TestDestination sends a test notice. A receiver that refuses it is no error.
func (c *Client) TestDestination(ctx context.Context, id string) (*TestResult, error) {
	return call[TestResult](ctx, c, http.MethodPost, route("/v1/org/notifications/%s/test", id), nil)
}
