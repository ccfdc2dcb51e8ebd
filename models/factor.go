package models

import "time"

// FactorKind is a sort of second factor.
type FactorKind string

const (
	Passkey FactorKind = "passkey"
	// App is an authenticator app, which shows codes.
	App FactorKind = "totp"
)

// Factor is one of a person's second factors.
type Factor struct {
	ID, UserID string
	Kind       FactorKind
	Name       string
	// A passkey has these three. Credential is its public key and flags, and Site the host name at which it works.
	CredentialID, Credential, Site string
	// An app has these three. LastStep numbers its last code that was used. It is no factor yet while PendingUntil is set.
	SealedValue  []byte
	LastStep     int64
	PendingUntil *time.Time

	LastUsedAt *time.Time
	CreatedAt  time.Time
}

// RecoveryCode stands in for a factor, once.
type RecoveryCode struct {
	UserID, CodeHash string
}

// SpentTicket names a challenge or a confirmation that has been used, until it would have expired.
type SpentTicket struct {
	ID        string
	ExpiresAt time.Time
}

// Means is what a person has with which to prove who they are.
type Means struct {
	HasPassword, HasApp, HasPasskey bool
}

// HasFactor reports whether their password alone has stopped being enough.
func (m Means) HasFactor() bool { return m.HasApp || m.HasPasskey }

// Typed is what a person can type to confirm an action.
type Typed string

const (
	TypedPassword Typed = "password"
	// TypedCode is an app's code, or a recovery code.
	TypedCode Typed = "code"
	// TypedRecoveryCode is for a person whose only factors are passkeys.
	TypedRecoveryCode Typed = "recovery_code"
)

// ConfirmsWith is empty for a person who has neither a password nor a factor.
func (m Means) ConfirmsWith() Typed {
	switch {
	case m.HasApp:
		return TypedCode
	case m.HasPasskey:
		return TypedRecoveryCode
	case m.HasPassword:
		return TypedPassword
	}
	return ""
}
