package identity

import (
	"context"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/secret"
)

// listedPrefix begins each confirmation of ConfirmList.
const listedPrefix = "kvc_"

// Proof is what a person has sent to confirm a request. The first that is set counts.
type Proof struct {
	// Passkey is a browser's answer to ConfirmationOptions.
	Passkey string
	// Typed is a password, a code, a recovery code, or a confirmation of ConfirmList.
	Typed secret.Value
	// FreshSignIn comes from single sign-on.
	FreshSignIn secret.Value
}

// Prove checks a proof, and notes the result in the caller's Confirmation. A wrong
// one is no error yet, since the request may turn out to need none.
func (a *Auth) Prove(ctx context.Context, caller core.Caller, proof Proof) {
	c, typed := caller.Confirmation, input.Trimmed(proof.Typed)
	var proved proven
	var err error
	switch {
	case caller.IsAgent():
		return
	case proof.Passkey != "":
		proved, err = a.provePasskey(ctx, caller, proof.Passkey)
	case isListed(typed):
		proved, err = a.proveListed(caller, typed)
	case !typed.IsZero() && caller.HasFactor():
		proved, err = a.proveCode(ctx, caller, typed)
	case !typed.IsZero() && caller.HasPassword:
		proved.method, err = "password", a.checkPassword(ctx, caller, typed)
	default:
		if fresh, valid := a.openOwn(toAddFirstFactor, proof.FreshSignIn.Reveal(), caller); valid {
			proved = proven{"sso", func(tx *core.Tx, _ string) error { return fresh.spend(tx) }}
			c.OnlyToEnrol = true
		}
	}
	if c.Wrong = err; err == nil {
		c.Method, c.UseUp = proved.method, proved.useUp
	}
}

// proven is a proof that holds, and has yet to be used up.
type proven struct {
	method string
	useUp  func(tx *core.Tx, action string) error
}

const byList = "list"

// isListed also goes by the length, so that a password may begin with the prefix.
func isListed(typed secret.Value) bool {
	return strings.HasPrefix(typed.Reveal(), listedPrefix) && len(typed.Reveal()) > 200
}

func (a *Auth) proveListed(caller core.Caller, typed secret.Value) (proven, error) {
	listed, valid := a.openOwn(toConfirmListed, strings.TrimPrefix(typed.Reveal(), listedPrefix), caller)
	if !valid {
		return proven{}, fault.New(fault.Forbidden, "that confirmation has expired, or is not yours; confirm again")
	}
	return proven{byList, listed.spendOn}, nil
}

var digestShape = regexp.MustCompile(`^[0-9a-f]{64}$`)

// ConfirmList lets one code confirm an action that takes many requests, such as applying a fleet's file.
// It returns a confirmation for each request's digest, which works once and for that request alone.
func (a *Auth) ConfirmList(ctx context.Context, caller core.Caller, digests []string) (confirmations []secret.Value, life time.Duration, err error) {
	err = a.changeOwn(ctx, caller, "confirm requests", func(tx *core.Tx, _ *models.User) error {
		if len(digests) == 0 || len(digests) > maxListedRequests {
			return fault.New(fault.Invalid, "requests must hold from 1 to %d digests", maxListedRequests)
		}
		for _, digest := range digests {
			if digest = strings.ToLower(strings.TrimSpace(digest)); !digestShape.MatchString(digest) {
				return fault.New(fault.Invalid, "each of requests must be a SHA-256 in 64 hex digits")
			}
			confirmations = append(confirmations, secret.New(listedPrefix+a.sealText(toConfirmListed, a.newTicket(caller, digest)).Reveal()))
		}
		// Or a chain of lists could keep one code alive for ever.
		if caller.Confirmation.Method == byList {
			return core.Refuse("confirm requests", "a list cannot confirm another list; send a password or a code")
		}
		return tx.Confirm(fmt.Sprintf("making a list of changes (%d in all)", len(digests)))
	})
	if err != nil {
		return nil, 0, err
	}
	return confirmations, ticketLife, nil
}
