package models

import "time"

// APIKey is a person's long-lived 1ck_ key.
type APIKey struct {
	ID         string
	UserID     string
	Name       string
	KeyPrefix  string
	KeyHash    string
	ExpiresAt  *time.Time
	LastUsedAt *time.Time
	CreatedAt  time.Time
}

// RevokedToken names a signed-out JWT until it would have expired anyway.
type RevokedToken struct {
	ID        string
	ExpiresAt time.Time
}

// DeviceStatus is how far a device login has come.
type DeviceStatus string

const (
	DevicePending   DeviceStatus = "pending"
	DeviceConfirmed DeviceStatus = "confirmed"
	DeviceDenied    DeviceStatus = "denied"
)

// DeviceLogin is a command line waiting for a person to confirm it.
type DeviceLogin struct {
	CodeHash       string `gorm:"primaryKey"`
	UserCode       string
	ClientID       string
	IPAddress      string
	Status         DeviceStatus
	UserID         *string
	UserGeneration int
	// BySSO is set if the person who confirmed it had come through single sign-on.
	BySSO     bool `gorm:"column:by_sso"`
	ExpiresAt time.Time
}

// Passed reports whether an optional deadline exists and has been reached.
func Passed(deadline *time.Time, now time.Time) bool {
	return deadline != nil && !deadline.After(now)
}

// SameTime reports whether two optional times are both never, or the same moment.
func SameTime(a, b *time.Time) bool { return a == b || a != nil && b != nil && a.Equal(*b) }
