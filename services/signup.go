package services

import (
	"context"
	"errors"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// Signup makes people: the first owner, a new tenant's owner, or someone invited.
type Signup struct {
	*core
	passwords *passwords
	attempts  *Limiter
}

func newSignup(auth *Auth) *Signup {
	return &Signup{auth.core, auth.passwords, NewLimiter(signupsPerAddress, time.Hour, "sign-ups")}
}

// Account is what a new person supplies.
type Account struct {
	Email       string       `json:"email"`
	Password    secret.Value `json:"password"`
	DisplayName string       `json:"display_name"`
}

// ErrAlreadySetUp means that the first owner exists.
var ErrAlreadySetUp = fault.New(fault.Conflict, "this server is already set up; sign in instead")

// NeedsSetup reports whether there is no owner yet.
func (s *Signup) NeedsSetup(ctx context.Context) (bool, error) {
	row, err := installation(s.db.Read(ctx))
	return row.OperatorOrgID == nil, err
}

// NewSetupToken returns the secret of a set-up link, and ends any earlier one.
func (s *Signup) NewSetupToken(ctx context.Context) (secret.Value, error) {
	token := keyring.NewKey("")
	return token, s.db.Write(ctx).Model(&models.Installation{ID: 1}).Update("setup_token_hash", keyring.Fingerprint(token)).Error
}

// CheckSetupToken fails unless token is that of the current set-up link.
func (s *Signup) CheckSetupToken(ctx context.Context, token secret.Value) error {
	return checkSetupToken(s.db.Read(ctx), token)
}

func checkSetupToken(query *gorm.DB, token secret.Value) error {
	row, err := installation(query)
	switch {
	case err != nil:
		return err
	case row.OperatorOrgID != nil:
		return ErrAlreadySetUp
	case !keyring.Equal(row.SetupTokenHash, keyring.Fingerprint(trimmed(token))):
		return fault.New(fault.Forbidden, "to set this server up, open the link that `keyvend serve` printed when it last started")
	}
	return nil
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
	return s.register(ctx, account, ip, "setup", func(tx *txn, user *models.User) error {
		row, err := installation(tx.locked())
		if err != nil {
			return err
		}
		if row.OperatorOrgID != nil {
			return ErrAlreadySetUp
		}
		if err := tx.createOrganization(user); err != nil {
			return err
		}
		row.OperatorOrgID, row.SetupTokenHash = &user.OrgID, ""
		return tx.Select("operator_org_id", "setup_token_hash").Updates(row).Error
	})
}

// SignUp makes a new organisation, where sign-up is open.
func (s *Signup) SignUp(ctx context.Context, account Account, ip string) (Token, error) {
	if !s.config.OpenSignup {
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
	return s.register(ctx, account, ip, "signup", (*txn).createOrganization)
}

// register makes a person, whom place gives an organisation and a role.
func (s *Signup) register(ctx context.Context, account Account, ip, method string, place func(*txn, *models.User) error) (Token, error) {
	user := &models.User{ID: newID(), CreatedAt: s.now()}
	var err error
	if user.Email, err = cleanEmail(account.Email); err != nil {
		return Token{}, err
	}
	if user.DisplayName, err = cleanLine("display_name", account.DisplayName, maxNameRunes); err != nil {
		return Token{}, err
	}
	if user.DisplayName == "" {
		user.DisplayName, _, _ = strings.Cut(user.Email, "@")
	}
	if user.PasswordHash, err = s.passwords.hash(account.Password); err != nil {
		return Token{}, err
	}
	err = s.transact(ctx, system, func(tx *txn) error {
		if err := place(tx, user); err != nil {
			return err
		}
		if err := tx.Create(user).Error; errors.Is(err, gorm.ErrDuplicatedKey) {
			return fault.New(fault.Conflict, "%s already has an account; sign in, or use another address", user.Email)
		} else if err != nil {
			return err
		}
		tx.caller = personCaller(user, ip)
		joined := memberEvent("member.joined", user)
		joined.details.Method = method
		return tx.audit(joined)
	})
	if err != nil {
		return Token{}, err
	}
	return s.issue(personCaller(user, ip), personTokenLife)
}

func (tx *txn) createOrganization(owner *models.User) error {
	org := models.Organization{ID: newID(), AgentKeysVaultID: newID(), CreatedAt: tx.now}
	owner.OrgID, owner.Role = org.ID, models.RoleOwner
	if err := tx.Create(&org).Error; err != nil {
		return err
	}
	return tx.Create(&models.Vault{
		ID: org.AgentKeysVaultID, OrgID: org.ID, Name: models.AgentKeysVault, CreatedBy: owner.ID, CreatedAt: tx.now,
		Description: "Leased Bankr keys. A policy here decides which agents may lease.",
	}).Error
}
