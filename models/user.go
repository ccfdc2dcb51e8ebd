package models

import "time"

// Role is what a person may do in their organisation.
type Role string

const (
	RoleMember Role = "member"
	RoleAdmin  Role = "admin"
	RoleOwner  Role = "owner"
)

var roleRank = map[Role]int{RoleMember: 1, RoleAdmin: 2, RoleOwner: 3}

// AtLeast reports whether r may do all that other may.
func (r Role) AtLeast(other Role) bool { return roleRank[r] >= roleRank[other] }

// User is a person.
type User struct {
	ID           string
	OrgID        string
	Email        string
	DisplayName  string
	Role         Role
	PasswordHash string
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
	CreatedBy string
	ExpiresAt time.Time
	CreatedAt time.Time
}
