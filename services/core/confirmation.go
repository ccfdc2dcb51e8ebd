package core

import (
	"crypto/sha256"
	"fmt"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
)

// Confirmation is a person proving again who they are, for one request. Identity checks
// the proof before any transaction, since that is slow and a wrong guess must stay counted.
// The transaction that acts then uses it up.
type Confirmation struct {
	// Target is the request's method and path. With Body it is what a proof can be bound to.
	Target string
	Body   []byte
	// Prompts is set where the person will be asked for a proof that is missing, so that is no denial.
	Prompts bool

	// Method names the proof. It is empty if none was sent, or if it is Wrong.
	Method string
	Wrong  error
	// OnlyToEnrol is set on a proof that is good only for a person's first factor.
	OnlyToEnrol bool
	// UseUp fails if the proof has been used, or is bound to another action. It is nil for a password.
	UseUp func(tx *Tx, action string) error

	// given is set once the proof is used up. It then holds for the rest of the request.
	given bool
}

// Unconfirmed is the refusal of an action for which no proof came, or a wrong one.
type Unconfirmed struct {
	error
	// Doing is the action in words, and Action its digest.
	Doing, Action string
	Wrong, Enrols bool
	With          models.Typed
}

func (u *Unconfirmed) Unwrap() error { return u.error }

// Confirm refuses unless the person has confirmed this request. doing begins the refusal's sentence.
func (tx *Tx) Confirm(doing string) error { return tx.confirm(doing, "", false) }

// ConfirmExactly also binds the confirmation to something stored, which the request only names.
func (tx *Tx) ConfirmExactly(doing, stored string) error { return tx.confirm(doing, stored, false) }

// ConfirmEnrolment is Confirm for adding a factor.
func (tx *Tx) ConfirmEnrolment(doing string) error {
	return tx.confirm(doing, "", !tx.Caller.HasFactor())
}

// Confirmed reports whether the request's confirmation has been asked for, and accepted.
func (tx *Tx) Confirmed() bool {
	return tx.confirmed || tx.Caller.Confirmation != nil && tx.Caller.Confirmation.given
}

func (tx *Tx) confirm(doing, stored string, enrols bool) error {
	if tx.Confirmed() {
		return nil
	}
	c := tx.Caller.Confirmation
	if c == nil {
		c = new(Confirmation)
	}
	refused := &Unconfirmed{Doing: doing, Action: c.action(stored), Enrols: enrols, With: tx.Caller.ConfirmsWith()}
	if c.Wrong == nil && (c.Method == "" || c.OnlyToEnrol && !enrols) {
		refused.error = missingProof(tx.Caller, doing)
		return refused
	}
	err := c.Wrong
	if err == nil && c.UseUp != nil {
		err = c.UseUp(tx, refused.Action)
	}
	if fault.Is(err, fault.Forbidden) {
		refused.error, refused.Wrong = Refuse("confirm "+doing, "%s", err), true
		return refused
	} else if err != nil {
		return err
	}
	tx.confirmed = true
	tx.AfterCommit(func() { c.given = true })
	return tx.Audit(Event{Action: "auth.confirmed", ResourceType: "user", ResourceID: tx.Caller.ID, Details: models.AuditDetails{Method: c.Method, Reason: doing}})
}

// action is part of the API: without stored, it is the digest that a client computes for a list of requests.
func (c *Confirmation) action(stored string) string {
	digest := fmt.Sprintf("%x", sha256.Sum256(append([]byte(c.Target+"\n"), c.Body...)))
	if stored != "" {
		digest += fmt.Sprintf("%x", sha256.Sum256([]byte(stored)))
	}
	return digest
}

func missingProof(caller Caller, doing string) error {
	var cause *fault.Error
	switch {
	case caller.HasApp:
		cause = fault.New(fault.Forbidden, "%s needs a code from your authenticator app; %s", doing, fault.SendProof)
	case caller.HasPasskey:
		cause = fault.New(fault.Forbidden, "%s needs your passkey, which works in the dashboard, or else a recovery code; %s", doing, fault.SendProof)
	case caller.HasPassword:
		cause = fault.New(fault.Forbidden, "%s needs your password again; %s", doing, fault.SendProof)
	default:
		cause = fault.New(fault.Forbidden, "%s needs a passkey or a code, and you have neither; add one in the dashboard, under Settings, Your account", doing)
	}
	if caller.Confirmation != nil && caller.Confirmation.Prompts {
		return cause
	}
	return RefuseAs("access.denied", "confirm "+doing, cause)
}
