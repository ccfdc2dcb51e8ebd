package models

import (
	"strings"
	"time"
)

// CallAction says whether Shroud let a call leave.
type CallAction string

const (
	CallAllowed CallAction = "allowed"
	CallBlocked CallAction = "blocked"
)

// CallEvent is one call in the log. It has no field for a prompt, an answer or a key.
type CallEvent struct {
	ID, OrgID, AgentID, LeaseID string
	KeySource                   KeySource
	Route, Model                string
	Action                      CallAction
	Failed                      bool
	// Status is the HTTP status that the agent got; zero if nobody knows.
	Status int
	// Reason says why a call failed, and Rule names the setting that refused it.
	Reason, Rule string
	// These are from Bankr's error.
	ErrorType, ErrorCode          string
	RequestTokens, ResponseTokens int64
	// Estimated is set if Bankr did not report all of those tokens.
	Estimated bool
	Cost      Money
	// Calls is above one where a flood was folded into this event, which then
	// has their sums. Unpriced counts those of them whose cost is unknown.
	Calls, Unpriced int64
	LatencyMS       int64 `gorm:"column:latency_ms"`
	// WaitedMS is the part of that for which other calls' holds were in its way.
	WaitedMS  int64 `gorm:"column:waited_ms"`
	CreatedAt time.Time
}

// CostKnown is false for a call that has no price, or was on the caller's own key.
func (e *CallEvent) CostKnown() bool {
	return e.Cost > 0 || e.Unpriced == 0 && (e.KeySource != SourceHeader || e.Action == CallBlocked)
}

// FailingAgent is an agent whose latest calls have failed.
type FailingAgent struct {
	AgentID string `gorm:"primaryKey"`
	OrgID   string
	// Failures counts the calls since the last one that worked.
	Failures     int64
	Status       int
	Reason, Rule string
	Route        string
	FailedAt     time.Time
}

// OnBankrAPI reports whether a route is one of the Agent and Wallet APIs, which have no model and no tokens.
func OnBankrAPI(route string) bool {
	return strings.HasPrefix(route, "/wallet/") || strings.HasPrefix(route, "/agent/")
}
