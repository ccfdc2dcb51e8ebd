// Package models holds the rows that Keyvend stores. No field has a GORM
// default, because a default would replace an explicit false.
package models

import "time"

// Installation is the single row that identifies a deployment and holds its keys.
type Installation struct {
	ID int
	// Name is 12 hex digits, part of the name of every key made at Bankr.
	Name string
	// Keyset is the data keys, wrapped by the master key.
	Keyset []byte
	// SealedRoot is the secret from which the token and cookie keys derive.
	SealedRoot     []byte
	OperatorOrgID  *string
	SetupTokenHash string
	CreatedAt      time.Time
}

func (Installation) TableName() string { return "installation" }
