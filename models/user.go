package models

import (
	"slices"
	"time"
)

// Role is what a person may do in their organisation.
type Role string

const (
	RoleViewer Role = "viewer"
	RoleMember Role = "member"
	RoleAdmin  Role = "admin"
	RoleOwner  Role = "owner"
)

// Roles lists them from the least.
var Roles = []Role{RoleViewer, RoleMember, RoleAdmin, RoleOwner}

// AtLeast reports whether r may do all that other may.
func (r Role) AtLeast(other Role) bool {
	return slices.Index(Roles, r) >= slices.Index(Roles, other)
}

// AndAbove lists the roles that are AtLeast r.
func (r Role) AndAbove() []Role { return Roles[slices.Index(Roles, r):] }

// User is a person.
type User struct {
	ID          string
	OrgID       string
	Email       string
	DisplayName string
	Role        Role
	// PasswordHash is empty for a person who has joined through single sign-on.
	PasswordHash string
	// These two are who they are at the provider, if their account is linked.
	SSOIssuer  string `gorm:"column:sso_issuer"`
	SSOSubject string `gorm:"column:sso_subject"`
	// GuessedUntil is when the last of their wrong codes and confirmations is forgotten.
	GuessedUntil *time.Time
	// Generation is copied into tokens; raising it ends them all.
	Generation int
	CreatedAt  time.Time
}

// Invitation lets one person join an organisation.
type Invitation struct {
	ID        string
	OrgID     string
	TokenHash string
	Role      Role
	// Label says whom it is meant for. It binds nobody.
	Label     string
	CreatedBy string
	ExpiresAt time.Time
	CreatedAt time.Time
}

// PasswordReset lets one person choose a new password, once.
type PasswordReset struct {
	UserID    string `gorm:"primaryKey"`
	TokenHash string
	CreatedBy string
	ExpiresAt time.Time
}
