package identity

import (
	"context"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// Token is a JWT and whom it is for.
type Token struct {
	Value     secret.Value
	ExpiresIn time.Duration
	For       core.Caller
	// SecondStep is set in place of all that for a person with a factor, who must bring it to FinishSignIn.
	SecondStep secret.Value
}

// Issue signs a token that ends no later than the credential behind it.
func (a *Auth) Issue(caller core.Caller, life time.Duration) (Token, error) {
	now := a.core.Now()
	if caller.ExpiresAt != nil {
		life = min(life, caller.ExpiresAt.Sub(now))
	}
	value, err := a.signer.Sign(keyring.Claims{
		RegisteredClaims: jwt.RegisteredClaims{
			Subject: string(caller.Type) + ":" + caller.ID, ID: core.NewID(),
			IssuedAt: jwt.NewNumericDate(now),
			// Rounded up: exp has whole seconds, and a token of one second must work.
			ExpiresAt: jwt.NewNumericDate(now.Add(life + time.Second - 1)),
		},
		Org: caller.OrgID, Scopes: caller.Scopes, Generation: caller.Generation,
		APIKeyID: caller.APIKeyID, LeaseID: caller.ProxyLeaseID, Maker: caller.Maker, BySSO: caller.BySSO,
	})
	return Token{Value: value, ExpiresIn: life, For: caller}, err
}

// IssueProxyToken signs a token for one lease of an agent, on the authority of
// the transaction's caller. A person must keep at least role for as long as it is used.
func (a *Auth) IssueProxyToken(tx *core.Tx, role models.Role, agent *models.Agent, lease *models.Lease) (secret.Value, error) {
	maker := tx.Caller
	made := &models.Maker{TokenID: maker.TokenID, APIKeyID: maker.APIKeyID}
	if !maker.IsAgent() {
		made.UserID, made.Generation = maker.ID, maker.Generation
		made.Role, made.Confirmed = role, tx.Confirmed()
	}
	bearer := core.Caller{Type: models.ActorAgent, ID: agent.ID, OrgID: agent.OrgID, Credential: core.Credential{Generation: agent.Generation, ProxyLeaseID: lease.ID, Maker: made}}
	token, err := a.Issue(bearer, lease.CreatedAt.Add(models.MaxLeaseLife).Sub(a.core.Now()))
	return token.Value, err
}

// SignInEvent is the audit event of a credential exchanged for a token.
func SignInEvent(caller core.Caller, method string) core.Event {
	return core.Event{Action: "auth.signed_in", ResourceType: string(caller.Type), ResourceID: caller.ID, Details: models.AuditDetails{Method: method}}
}

func (a *Auth) signedIn(ctx context.Context, caller core.Caller, method string) (Token, error) {
	ctx = caller.Stopping(ctx)
	if checkWayIn(caller) != nil {
		return Token{}, a.refuseSignIn(ctx, caller, errSSORequired)
	}
	if err := a.core.Record(ctx, caller, SignInEvent(caller, method)); err != nil {
		return Token{}, err
	}
	return a.Issue(caller, personTokenLife)
}

func (a *Auth) refuseSignIn(ctx context.Context, caller core.Caller, cause error) error {
	if !fault.Is(cause, fault.Forbidden) && !fault.Is(cause, fault.Unauthenticated) {
		return cause
	}
	return a.core.AuditRefusal(ctx, caller, core.RefuseAs("auth.sign_in_failed", "sign in", fault.New(fault.Unauthenticated, "%s", cause)))
}

// ExchangeAPIKey exchanges a person's 1ck_ key for a token.
func (a *Auth) ExchangeAPIKey(ctx context.Context, key secret.Value, ip string) (Token, error) {
	if input.Trimmed(key).IsZero() {
		return Token{}, fault.New(fault.Invalid, "api_key is required")
	}
	caller, err := a.byAPIKey(ctx, input.Trimmed(key), ip)
	if err != nil {
		return Token{}, err
	}
	if err := a.core.Ration(caller); err != nil {
		return Token{}, err
	}
	return a.signedIn(ctx, caller, "api_key")
}

// SignOut ends the token that the caller used, and the proxy tokens made with it.
func (a *Auth) SignOut(ctx context.Context, caller core.Caller) error {
	ctx = caller.Stopping(ctx)
	if caller.TokenID == "" {
		return fault.New(fault.Invalid, "an API key is not a token; delete it with DELETE /v1/auth/api-keys/{id}")
	}
	// Not judged: this only ends access, and would fail on its own row.
	return a.core.Finish(ctx, caller, func(tx *core.Tx) error {
		revoked := models.RevokedToken{ID: caller.TokenID, ExpiresAt: *caller.ExpiresAt}
		if stored := tx.Clauses(clause.OnConflict{DoNothing: true}).Create(&revoked); stored.Error != nil || stored.RowsAffected == 0 {
			return stored.Error
		}
		tx.Changed(caller.ID)
		return tx.Audit(core.Event{Action: "auth.signed_out", ResourceType: string(caller.Type), ResourceID: caller.ID})
	})
}

// SignOutElsewhere ends all of the caller's sign-ins, and returns a new one that lasts no longer than this one would have.
func (a *Auth) SignOutElsewhere(ctx context.Context, caller core.Caller) (Token, error) {
	ctx = caller.Stopping(ctx)
	if err := a.core.Require(ctx, caller, models.RoleViewer, "end a person's sign-ins"); err != nil {
		return Token{}, err
	}
	err := a.core.TransactForSelf(ctx, caller, func(tx *core.Tx) error {
		user, err := lockSelf(tx)
		if err != nil {
			return err
		}
		if err := endSignIns(tx, user); err != nil {
			return err
		}
		caller.Generation = user.Generation
		// Ending access is never refused, but a loop need not fill the log.
		if a.core.Ration(caller) != nil {
			return nil //nolint:nilerr // only the event is left out
		}
		return tx.Audit(core.Event{Action: "auth.signed_out_elsewhere", ResourceType: "user", ResourceID: user.ID})
	})
	if err != nil {
		return Token{}, err
	}
	return a.Issue(caller, personTokenLife)
}

// endSignIns ends a locked person's tokens, and the tickets and proxy tokens that came of them.
func endSignIns(tx *core.Tx, user *models.User) error {
	user.Generation++
	tx.Changed(user.ID)
	return tx.Select("generation").Updates(user).Error
}
