package models

import "time"

// ActorType says who acts, or whom a policy names.
type ActorType string

const (
	ActorUser   ActorType = "user"
	ActorAgent  ActorType = "agent"
	ActorSystem ActorType = "system"
)

// Permission is one thing that a policy allows.
type Permission string

const (
	Read   Permission = "read"
	Write  Permission = "write"
	Delete Permission = "delete"
)

// Policy allows one principal some permissions on matching paths of a vault.
type Policy struct {
	ID                string
	OrgID             string
	VaultID           string
	PrincipalType     ActorType
	PrincipalID       string
	SecretPathPattern string
	Permissions       List[Permission]
	ApprovalID        *string
	ExpiresAt         *time.Time
	Idempotency
	CreatedBy string
	CreatedAt time.Time
}
