// Package cascade is the one way to act against the direction of imports.
// A subject announces a change here, and the subjects above it act on their own
// tables in the same transaction. services.New says who follows what.
package cascade

import (
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// Cascade lists the changes that reach beyond their own subject. Each row is
// locked by the transaction.
type Cascade struct {
	OrganizationFounded Followers[Founding]
	MemberRemoved       Followers[*models.User]
	// MemberDemoted is a person who has been given a lower role, and is no admin now.
	MemberDemoted Followers[*models.User]
	// FundsProtected is an organisation that has just turned protect_funds on.
	FundsProtected Followers[*models.Organization]
	// LeasingAllowed is a new agent that is to have the policy for it.
	LeasingAllowed Followers[*models.Agent]
	// AgentChanged is a change to its settings or to one of its policies.
	AgentChanged Followers[*models.Agent]
	// These four change what its keys and its approved writes could do to a wallet.
	AccessLowered, AccessRaised, WalletChanged, RecipientsChanged Followers[*models.Agent]
	AgentDeactivated, AgentDeleted                                Followers[*models.Agent]
	// RevokedAll carries an agent's id, or nothing for all of the caller's organisation.
	RevokedAll Followers[string]
	// DefaultWalletChanged changes the wallet of each agent that has none of its own.
	DefaultWalletChanged Followers[*models.Organization]
	// PartnerKeyStored may open wallets that could not be reached before.
	PartnerKeyStored Followers[*models.Organization]
}

// Founding is a new organisation, and the person who has made it.
type Founding struct {
	Org       *models.Organization
	FounderID string
}

// Followers are the steps that follow one kind of change.
type Followers[T any] []func(*core.Tx, T) error

// Add appends steps, which run in the order given.
func (f *Followers[T]) Add(steps ...func(*core.Tx, T) error) { *f = append(*f, steps...) }

// Run stops at the first error, which rolls the whole change back.
func (f Followers[T]) Run(tx *core.Tx, changed T) error {
	for _, step := range f {
		if err := step(tx, changed); err != nil {
			return err
		}
	}
	return nil
}
