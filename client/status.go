package client

import (
	"context"
	"net/http"
	"time"
)

// PauseState says whether the organisation's agents are stopped.
type PauseState struct {
	Paused   bool       `json:"paused"`
	PausedAt *time.Time `json:"paused_at"`
	// PausedBy is an email.
	PausedBy string `json:"paused_by,omitempty"`
	Reason   string `json:"reason,omitempty"`
	// Suspended is set while only the operator can end the pause.
	Suspended bool `json:"suspended,omitempty"`
	// Revoked counts the leases that this call to Pause ended.
	Revoked int `json:"revoked,omitempty"`
}

// Status is an organisation at a glance.
type Status struct {
	PauseState
	LiveLeases int64 `json:"live_leases"`
	// UnconfirmedLeases have ended, but Bankr has not yet said that their keys are dead.
	UnconfirmedLeases int64     `json:"unconfirmed_leases"`
	Budget            OrgBudget `json:"budget"`
	// Attention is what needs a person, gravest first.
	Attention []Attention `json:"attention"`
}

// Attention is one thing that needs a person.
type Attention struct {
	// ID and At are set on an item that rests on a past event, which Dismiss can take away.
	ID        string     `json:"id,omitempty"`
	At        *time.Time `json:"at,omitempty"`
	Kind      string     `json:"kind"`
	Message   string     `json:"message"`
	AgentID   string     `json:"agent_id,omitempty"`
	AgentName string     `json:"agent_name,omitempty"`
	WalletID  string     `json:"wallet_id,omitempty"`
	Fix       string     `json:"fix,omitempty"`
}

// AgentStatus is what Shroud would do with a call on the agent's own key now.
type AgentStatus struct {
	AgentID string `json:"agent_id"`
	CanCall bool   `json:"can_call"`
	// KeySource is lease, vault, or auto_lease for a lease that Shroud would take.
	KeySource string `json:"key_source,omitempty"`
	LeaseID   string `json:"lease_id,omitempty"`
	// Reason is a sentence for people.
	Reason string `json:"reason"`
	// Code names the obstacle, Detail is the error that a call would get, and Fix names the remedy.
	Code   string `json:"code,omitempty"`
	Detail string `json:"detail,omitempty"`
	Fix    string `json:"fix,omitempty"`
	// Untried is set if it would call with a static key that Bankr has not yet accepted from it.
	Untried bool `json:"untried,omitempty"`
	// NoCallSinceRotation is when its key was rotated, if no call has come since.
	NoCallSinceRotation *time.Time `json:"no_call_since_rotation,omitempty"`
	// RequireAttested is set where only an attested Shroud node will serve its calls.
	RequireAttested bool `json:"require_attested,omitempty"`
	// Failing is set if its latest calls failed within the hour.
	Failing *Failures `json:"failing"`
}

// Failures is an agent's calls since the last one that worked.
type Failures struct {
	Count int64 `json:"count"`
	// These are the latest one's.
	Status int       `json:"status"`
	Reason string    `json:"reason"`
	At     time.Time `json:"at"`
}

// Pause ends every lease, cuts every call, and refuses both until Resume. Any member may.
func (c *Client) Pause(ctx context.Context, reason string) (*PauseState, error) {
	return call[PauseState](ctx, c, http.MethodPost, "/v1/org/pause", reasoned{reason})
}

type reasoned struct {
	Reason string `json:"reason,omitempty"`
}

// Resume ends a pause. It takes an admin.
func (c *Client) Resume(ctx context.Context) (*PauseState, error) {
	return call[PauseState](ctx, c, http.MethodPost, "/v1/org/resume", nil)
}

// Status returns how the organisation stands.
func (c *Client) Status(ctx context.Context) (*Status, error) {
	return call[Status](ctx, c, http.MethodGet, "/v1/org/status", nil)
}

// Dismiss takes an item off Status.Attention, until its event happens again. It takes an admin.
func (c *Client) Dismiss(ctx context.Context, id string) error {
	_, err := call[struct{}](ctx, c, http.MethodPost, "/v1/org/status/dismiss", struct {
		ID string `json:"id"`
	}{id})
	return err
}

// AgentStatus says whether an agent can call now, with which key, and if not, why.
func (c *Client) AgentStatus(ctx context.Context, agentID string) (*AgentStatus, error) {
	return call[AgentStatus](ctx, c, http.MethodGet, route("/v1/agents/%s/status", agentID), nil)
}
