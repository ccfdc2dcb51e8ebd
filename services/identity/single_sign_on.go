package identity

import (
	"context"
	"errors"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/identity/sso"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/notify"
	"github.com/keyvend/keyvend/services/secret"
)

// SSO lets the people of the operator's organisation in through its OpenID provider.
type SSO struct {
	core     *core.Core
	auth     *Auth
	signup   *Signup
	provider *sso.Provider
}

// NewSSO makes the service, also where no provider is set.
func NewSSO(signup *Signup, config sso.Config) *SSO {
	auth := signup.auth
	return &SSO{auth.core, auth, signup, sso.New(config, auth.publicURL, auth.core.Now)}
}

// Issuer is empty where there is no single sign-on.
func (s *SSO) Issuer() string { return s.provider.Issuer() }

// Check is for the doctor.
func (s *SSO) Check(ctx context.Context) error { return s.provider.Check(ctx) }

// Serves reports whether an organisation has single sign-on.
func (s *SSO) Serves(ctx context.Context, orgID string) (bool, error) {
	operator, err := installation.Operator(s.core.Read(ctx))
	return s.Issuer() != "" && orgID == operator, err
}

// Linked reports whether a person can sign in through the present provider.
func (s *SSO) Linked(user *models.User) bool {
	return user.SSOSubject != "" && user.SSOIssuer == s.Issuer()
}

// Errand is why a browser visits the provider.
type Errand string

const (
	ToSignIn Errand = "sign in"
	ToLink   Errand = "link"
	// ToEnrol is a fresh sign-in, which confirms a person's first factor.
	ToEnrol Errand = "enrol"
)

// visit is kept, sealed, by the browser. Its ticket's Action is the Errand.
type visit struct {
	ticket
	Provider   sso.Visit
	Invitation string `json:",omitempty"`
}

// Departure sends a browser to the provider. It must keep Visit, and bring it to Finish.
type Departure struct {
	URL   string
	Visit secret.Value
}

func (s *SSO) depart(ctx context.Context, caller core.Caller, errand Errand, invitation secret.Value) (Departure, error) {
	address, begun, err := s.provider.Begin(ctx, errand == ToEnrol)
	v := visit{s.auth.newTicket(caller, string(errand)), begun, input.Trimmed(invitation).Reveal()}
	return Departure{address, s.auth.sealText(toVisitProvider, v)}, err
}

// BeginSignIn is for a person who is linked, or who has an invitation's token.
func (s *SSO) BeginSignIn(ctx context.Context, invitation secret.Value) (Departure, error) {
	if !invitation.IsZero() {
		invited, err := s.signup.Invitation(ctx, invitation)
		if err != nil {
			return Departure{}, err
		}
		if err := s.requireServed(ctx, invited.OrgID); err != nil {
			return Departure{}, err
		}
	}
	return s.depart(ctx, core.Caller{}, ToSignIn, invitation)
}

func (s *SSO) requireServed(ctx context.Context, orgID string) error {
	served, err := s.Serves(ctx, orgID)
	if err == nil && !served {
		return fault.New(fault.NotFound, "this organisation has no single sign-on; only the operator's can, with KEYVEND_OIDC_ISSUER")
	}
	return err
}

// BeginLink takes a confirmation. An account is never linked by its email.
func (s *SSO) BeginLink(ctx context.Context, caller core.Caller) (Departure, error) {
	if err := s.requireServed(ctx, caller.OrgID); err != nil {
		return Departure{}, err
	}
	departure, err := s.depart(ctx, caller, ToLink, secret.Value{})
	if err != nil {
		return Departure{}, err
	}
	return departure, s.auth.changeOwn(ctx, caller, "link an account", func(tx *core.Tx, _ *models.User) error {
		return tx.Confirm("linking your account to single sign-on")
	})
}

// BeginFreshSignIn is for a linked person who has nothing else to confirm a first factor with.
func (s *SSO) BeginFreshSignIn(ctx context.Context, caller core.Caller) (Departure, error) {
	if err := s.requireServed(ctx, caller.OrgID); err != nil {
		return Departure{}, err
	}
	return s.depart(ctx, caller, ToEnrol, secret.Value{})
}

// Arrival is what a visit has led to: a Token for ToSignIn, or a Proof's FreshSignIn for ToEnrol.
type Arrival struct {
	Errand      Errand
	Token       Token
	FreshSignIn secret.Value
}

// Finish ends a visit. caller is who is signed in to the browser, if anyone is.
func (s *SSO) Finish(ctx context.Context, caller core.Caller, kept secret.Value, back sso.Return, ip string) (arrival Arrival, err error) {
	var v visit
	opened := s.auth.open(toVisitProvider, kept.Reveal(), &v)
	arrival.Errand = Errand(v.Action)
	sameUser := arrival.Errand == ToSignIn || v.UserID == caller.ID && v.Generation == caller.Generation
	if !opened || !sameUser {
		return arrival, fault.New(fault.Forbidden, "this browser has begun no single sign-on, or did so over 10 minutes ago; start it again at %s", s.auth.publicURL+"/login")
	}
	vouched, err := s.provider.Finish(ctx, v.Provider, back, v.Invitation != "")
	if err != nil {
		return arrival, err
	}
	known, err := findPerson(s.core.Read(ctx).Where("sso_issuer = ? AND sso_subject = ? AND sso_subject <> ''", s.Issuer(), vouched.Subject))
	if err != nil {
		return arrival, err
	}
	switch {
	case arrival.Errand == ToSignIn:
		arrival.Token, err = s.signIn(ctx, v, known, vouched, ip)
	case arrival.Errand == ToLink:
		arrival.Token, err = s.link(ctx, caller, v, vouched)
	case known == nil || known.ID != caller.ID:
		err = s.core.AuditRefusal(ctx, caller, core.Refuse("confirm a first factor", "the provider signed in someone else than the person that this account is linked to; start again"))
	default:
		arrival.FreshSignIn = s.auth.sealText(toAddFirstFactor, v.ticket)
	}
	return arrival, err
}

func (s *SSO) signIn(ctx context.Context, v visit, known *person, vouched sso.Person, ip string) (Token, error) {
	if known != nil {
		caller := known.caller(ip)
		caller.BySSO = true
		return s.auth.signInWith(ctx, caller, "sso", v.spend)
	}
	if v.Invitation == "" {
		return Token{}, fault.New(fault.Forbidden, "the provider knows you, but no account here is linked to you. Open your invitation's link; "+
			"or if you have an account, sign in with its password and link it under Settings, Your account")
	}
	if _, err := input.Email(vouched.Email); err != nil {
		return Token{}, fault.New(fault.Forbidden, "the provider gave no email for you, and an account needs one; ask its admin to release the email scope")
	}
	// A name that does not fit is left out, since its owner cannot change it here.
	name, _ := input.Line("name", vouched.Name, input.MaxNameRunes)
	user := &models.User{SSOIssuer: s.Issuer(), SSOSubject: vouched.Subject}
	return s.signup.admit(ctx, user, Account{Email: vouched.Email, DisplayName: name}, ip, "sso", s.signup.byInvitation(secret.New(v.Invitation)))
}

// link returns a token that counts as come through single sign-on.
func (s *SSO) link(ctx context.Context, caller core.Caller, v visit, vouched sso.Person) (Token, error) {
	err := s.auth.changeOwn(ctx, caller, "link an account", func(tx *core.Tx, user *models.User) error {
		if err := v.spend(tx); err != nil {
			return err
		}
		user.SSOIssuer, user.SSOSubject = s.Issuer(), vouched.Subject
		if err := tx.Select("sso_issuer", "sso_subject").Updates(user).Error; errors.Is(err, gorm.ErrDuplicatedKey) {
			return fault.New(fault.Conflict, "the person whom the provider signed in is linked to another account here; sign in there as yourself")
		} else if err != nil {
			return err
		}
		return s.auth.announce(tx, notify.SSOLinked, user, "")
	})
	if err != nil {
		return Token{}, err
	}
	caller.BySSO = true
	return s.auth.Issue(caller, personTokenLife)
}

// Unlink takes a confirmation, and is only for a person who has another way in.
func (s *SSO) Unlink(ctx context.Context, caller core.Caller) error {
	return s.auth.changeOwn(ctx, caller, "unlink an account", func(tx *core.Tx, user *models.User) error {
		switch {
		case user.SSOSubject == "":
			return fault.New(fault.NotFound, "your account is not linked to single sign-on")
		case !caller.HasPassword || caller.Security.RequireSSO:
			return fault.New(fault.Conflict, "single sign-on is your only way in, so it cannot be unlinked")
		}
		if err := tx.Confirm("unlinking your account from single sign-on"); err != nil {
			return err
		}
		if err := tx.Model(user).Select("sso_issuer", "sso_subject").Updates(models.User{}).Error; err != nil {
			return err
		}
		return s.auth.announce(tx, notify.SSOUnlinked, user, "")
	})
}
