package models

import (
	"database/sql/driver"
	"time"
)

// ApprovalStatus is how a request stands.
type ApprovalStatus string

const (
	ApprovalPending   ApprovalStatus = "pending"
	ApprovalApproved  ApprovalStatus = "approved"
	ApprovalRejected  ApprovalStatus = "rejected"
	ApprovalExpired   ApprovalStatus = "expired"
	ApprovalCancelled ApprovalStatus = "cancelled"
)

// RequestedPolicy is the policy as it was frozen when the agent asked for it.
type RequestedPolicy struct {
	VaultID           string       `json:"vault_id"`
	SecretPathPattern string       `json:"secret_path_pattern"`
	Permissions       []Permission `json:"permissions"`
	ExpiresAt         *time.Time   `json:"expires_at,omitempty"`
}

func (RequestedPolicy) GormDataType() string           { return "text" }
func (p RequestedPolicy) Value() (driver.Value, error) { return jsonValue(p) }
func (p *RequestedPolicy) Scan(src any) error          { return scanJSON(src, p) }

// Approval is an agent's request for a policy for itself.
type Approval struct {
	ID             string
	OrgID          string
	AgentID        string
	AgentName      string
	Summary        RequestedPolicy
	Reason         string
	RiskTier       int
	Status         ApprovalStatus
	DecisionReason string
	DecidedBy      *string
	DecidedByName  string
	DecidedAt      *time.Time
	GrantedUntil   *time.Time
	ExpiresAt      time.Time
	CreatedAt      time.Time
}
