package identity

import (
	"context"
	"errors"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/internal/cascade"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/secret"
)

// Signup makes people: the first owner, a new tenant's owner, or someone invited.
type Signup struct {
	core     *core.Core
	auth     *Auth
	cascade  *cascade.Cascade
	open     bool
	attempts *limit.Limiter
}

// NewSignup makes the service. Unless it is open, it takes no new tenants.
func NewSignup(auth *Auth, follow *cascade.Cascade, open bool) *Signup {
	return &Signup{auth.core, auth, follow, open, limit.New(signupsPerAddress, time.Hour, "sign-ups")}
}

// Account is what a new person supplies.
type Account struct {
	Email       string       `json:"email"`
	Password    secret.Value `json:"password"`
	DisplayName string       `json:"display_name"`
	// ProtectFunds is only for the owner of a new organisation.
	ProtectFunds bool `json:"protect_funds"`
}

// NeedsSetup reports whether there is no owner yet.
func (s *Signup) NeedsSetup(ctx context.Context) (bool, error) {
	operator, err := installation.Operator(s.core.Read(ctx))
	return operator == "", err
}

// CheckSetupToken fails unless token is that of the current set-up link.
func (s *Signup) CheckSetupToken(ctx context.Context, token secret.Value) error {
	return installation.CheckSetupToken(s.core.Read(ctx), token)
}

// SetUp makes the operator's organisation and its owner, through the set-up link.
func (s *Signup) SetUp(ctx context.Context, token secret.Value, account Account, ip string) (Token, error) {
	if err := s.CheckSetupToken(ctx, token); err != nil {
		return Token{}, err
	}
	return s.SetUpFromSettings(ctx, account, ip)
}

// SetUpFromSettings is SetUp for the operator, who needs no link.
func (s *Signup) SetUpFromSettings(ctx context.Context, account Account, ip string) (Token, error) {
	return s.register(ctx, account, ip, "setup", func(tx *core.Tx, user *models.User) error {
		if err := s.foundOrganization(tx, user, account); err != nil {
			return err
		}
		return installation.SetOperator(tx, user.OrgID)
	})
}

// SignUp makes a new organisation, where sign-up is open.
func (s *Signup) SignUp(ctx context.Context, account Account, ip string) (Token, error) {
	if !s.open {
		return Token{}, fault.New(fault.Forbidden, "sign-up is closed; ask an admin for an invitation, or the operator to set KEYVEND_OPEN_SIGNUP=true")
	}
	if needed, err := s.NeedsSetup(ctx); err != nil {
		return Token{}, err
	} else if needed {
		return Token{}, fault.New(fault.Forbidden, "sign-up opens once the operator has set this server up")
	}
	if err := s.attempts.Take(ip); err != nil {
		return Token{}, err
	}
	return s.register(ctx, account, ip, "signup", func(tx *core.Tx, user *models.User) error { return s.foundOrganization(tx, user, account) })
}

// assignment gives a new person an organisation and a role.
type assignment func(*core.Tx, *models.User) error

// register makes a person who has a password.
func (s *Signup) register(ctx context.Context, account Account, ip, method string, assign assignment) (Token, error) {
	if _, err := input.Email(account.Email); err != nil {
		return Token{}, err
	}
	hash, err := s.auth.passwords.hash(account.Password, ip)
	if err != nil {
		return Token{}, err
	}
	return s.admit(ctx, &models.User{PasswordHash: hash}, account, ip, method, assign)
}

// admit stores a person, who has a password or a subject, and signs them in.
func (s *Signup) admit(ctx context.Context, user *models.User, account Account, ip, method string, assign assignment) (_ Token, err error) {
	user.ID, user.CreatedAt = core.NewID(), s.core.Now()
	if user.Email, err = input.Email(account.Email); err != nil {
		return Token{}, err
	}
	if user.DisplayName, err = input.Line("display_name", account.DisplayName, input.MaxNameRunes); err != nil {
		return Token{}, err
	}
	if user.DisplayName == "" {
		user.DisplayName, _, _ = strings.Cut(user.Email, "@")
	}
	err = s.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		if err := assign(tx, user); err != nil {
			return err
		}
		if err := tx.Create(user).Error; errors.Is(err, gorm.ErrDuplicatedKey) {
			return fault.New(fault.Conflict, "%s already has an account; sign in, or use another address", user.Email)
		} else if err != nil {
			return err
		}
		tx.Caller = personCaller(user, ip)
		joined := memberEvent("member.joined", user)
		joined.Details.Method = method
		return tx.Audit(joined)
	})
	if err != nil {
		return Token{}, err
	}
	caller := personCaller(user, ip)
	caller.BySSO = user.SSOSubject != ""
	return s.auth.Issue(caller, personTokenLife)
}

func (s *Signup) foundOrganization(tx *core.Tx, owner *models.User, account Account) error {
	org := &models.Organization{Security: models.Security{ProtectFunds: account.ProtectFunds}}
	err := found(tx, s.cascade, org, owner.ID)
	owner.OrgID, owner.Role = org.ID, models.RoleOwner
	return err
}

func found(tx *core.Tx, follow *cascade.Cascade, org *models.Organization, founderID string) error {
	org.ID, org.AgentKeysVaultID, org.CreatedAt = core.NewID(), core.NewID(), tx.Now
	if err := tx.Create(org).Error; err != nil {
		return err
	}
	return follow.OrganizationFounded.Run(tx, cascade.Founding{Org: org, FounderID: founderID})
}
