package identity

import (
	"context"
	"fmt"
	"strings"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/notify"
)

// person is a user with all that decides how they may sign in and confirm.
type person struct {
	models.User
	HasApp, HasPasskey bool
	models.Security
}

// personColumns has subqueries, and no join, so that a condition needs no table's name.
var personColumns = func() string {
	const factor = "EXISTS (SELECT 1 FROM factors WHERE user_id = users.id AND pending_until IS NULL AND kind = '%s') AS %s"
	columns := []string{"users.*", fmt.Sprintf(factor, models.App, "has_app"), fmt.Sprintf(factor, models.Passkey, "has_passkey")}
	for _, setting := range []string{"protect_funds", "require_second_factor", "require_sso"} {
		columns = append(columns, fmt.Sprintf("(SELECT %[1]s FROM organizations WHERE id = users.org_id) AS %[1]s", setting))
	}
	return strings.Join(columns, ", ")
}()

func people(query *gorm.DB) *gorm.DB { return query.Table("users").Select(personColumns) }

// findPerson returns nil if the query selects nobody.
func findPerson(query *gorm.DB) (*person, error) { return lookup.One[person](people(query)) }

func (p *person) means() models.Means {
	return models.Means{HasPassword: p.PasswordHash != "", HasApp: p.HasApp, HasPasskey: p.HasPasskey}
}

func (p *person) caller(ip string) core.Caller {
	caller := personCaller(&p.User, ip)
	caller.Means, caller.Security = p.means(), p.Security
	return caller
}

func personCaller(user *models.User, ip string) core.Caller {
	return core.Caller{Type: models.ActorUser, ID: user.ID, OrgID: user.OrgID, Name: user.Email, Role: user.Role, IP: ip, Credential: core.Credential{Generation: user.Generation}}
}

// lockSelf returns the row of the person whose transaction it is.
func lockSelf(tx *core.Tx) (*models.User, error) {
	return lookup.ByID[models.User](tx.Locked(), "member", tx.Caller.ID)
}

var errSSORequired = fault.New(fault.Unauthenticated, "your organisation requires single sign-on; sign in through that")

// checkWayIn refuses a sign-in that has gone round a required provider. An API key is no sign-in.
func checkWayIn(caller core.Caller) error {
	if caller.Security.RequireSSO && !caller.BySSO && caller.APIKeyID == "" {
		return errSSORequired
	}
	return nil
}

// announce audits a change to how a person signs in, and sends its notice.
func (a *Auth) announce(tx *core.Tx, action string, user *models.User, what string) error {
	event := memberEvent(action, user)
	event.Details.Role, event.Details.Method = "", what
	if err := tx.Audit(event); err != nil {
		return err
	}
	return a.notify.Send(tx, user.OrgID, notify.Message{Topic: notify.SignInChanged, SubjectID: user.ID, Change: action})
}

// changeOwn is a change that people make to their own account.
func (a *Auth) changeOwn(ctx context.Context, caller core.Caller, operation string, change func(*core.Tx, *models.User) error) error {
	if err := a.core.Require(ctx, caller, models.RoleViewer, operation); err != nil {
		return err
	}
	if err := a.core.Ration(caller); err != nil {
		return err
	}
	return a.core.TransactForSelf(ctx, caller, func(tx *core.Tx) error {
		user, err := lockSelf(tx)
		if err != nil {
			return err
		}
		return change(tx, user)
	})
}

// changeAsOperator is for `keyvend admin`, whose authority is holding the database and the master key.
func (a *Auth) changeAsOperator(ctx context.Context, email string, change func(*core.Tx, *models.User) error) error {
	email, err := input.Email(email)
	if err != nil {
		return err
	}
	return a.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		user, err := lookup.One[models.User](tx.Locked().Where("email = ?", email))
		if err != nil {
			return err
		}
		if user == nil {
			return fault.New(fault.NotFound, "no account has the email %s", email)
		}
		return change(tx, user)
	})
}
