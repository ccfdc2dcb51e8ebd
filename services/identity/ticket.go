package identity

import (
	"encoding/base64"
	"encoding/json"
	"time"

	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// ticket is what a client must bring back, to any server. It is sealed, so handing one out stores
// nothing. Using one stores its id, and so each works once.
type ticket struct {
	ID         string `json:"id"`
	UserID     string `json:"user,omitempty"`
	Generation int    `json:"gen,omitempty"`
	// Action is what it is bound to.
	Action    string    `json:"action,omitempty"`
	ExpiresAt time.Time `json:"exp"`
}

// expiring is a ticket, or a struct that embeds one.
type expiring interface{ expired(now time.Time) bool }

// purpose keeps a ticket for one thing from opening for another.
type purpose string

const (
	toSignIn         purpose = "passkey sign-in"
	toFinishSignIn   purpose = "second step"
	toAddPasskey     purpose = "new passkey"
	toConfirm        purpose = "passkey confirmation"
	toConfirmListed  purpose = "listed confirmation"
	toAddFirstFactor purpose = "fresh single sign-on"
	toVisitProvider  purpose = "single sign-on"
)

// newTicket takes the zero Caller for a stranger.
func (a *Auth) newTicket(holder core.Caller, action string) ticket {
	return ticket{keyring.RandomHex(32), holder.ID, holder.Generation, action, a.core.Now().Add(ticketLife).Truncate(time.Second)}
}

func (a *Auth) seal(p purpose, content expiring) []byte {
	plain, _ := json.Marshal(content) // it holds only text, numbers and times
	return a.signer.Box.Seal(plain, string(p))
}

func (a *Auth) sealText(p purpose, content expiring) secret.Value {
	return secret.New(base64.RawURLEncoding.EncodeToString(a.seal(p, content)))
}

// open reports whether text is a ticket of ours for that purpose, and still in time.
func (a *Auth) open(p purpose, text string, into expiring) bool {
	plain, err := a.signer.Box.OpenText(text, string(p))
	return err == nil && json.Unmarshal(plain, into) == nil && !into.expired(a.core.Now())
}

// openOwn is open for a ticket that was given to the caller, since their sign-ins last ended.
func (a *Auth) openOwn(p purpose, text string, caller core.Caller) (t ticket, valid bool) {
	valid = a.open(p, text, &t) && t.UserID == caller.ID && t.Generation == caller.Generation
	return t, valid
}

func (t ticket) expired(now time.Time) bool { return !t.ExpiresAt.After(now) }

var errSpent = fault.New(fault.Forbidden, "that has been used already, and works only once; start again")

func (t ticket) spend(tx *core.Tx) error {
	stored := tx.Clauses(clause.OnConflict{DoNothing: true}).Create(&models.SpentTicket{ID: t.ID, ExpiresAt: t.ExpiresAt.UTC()})
	if stored.Error == nil && stored.RowsAffected == 0 {
		return errSpent
	}
	return stored.Error
}

// spendOn is spend for a ticket that is bound to an action.
func (t ticket) spendOn(tx *core.Tx, action string) error {
	if t.Action != action {
		return fault.New(fault.Forbidden, "that confirmation was given for another action; confirm this one")
	}
	return t.spend(tx)
}
