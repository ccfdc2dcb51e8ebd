package identity

import (
	"context"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/secret"
)

// Devices signs a command line in through a person's browser.
type Devices struct {
	core    *core.Core
	auth    *Auth
	starts  *limit.Limiter
	guesses *limit.Limiter
}

// NewDevices makes the service.
func NewDevices(auth *Auth) *Devices {
	return &Devices{
		core: auth.core, auth: auth,
		starts:  limit.New(deviceCodesPerAddress, time.Minute, "device logins"),
		guesses: limit.New(failedSignInsPerAccount, 5*time.Minute, "wrong codes"),
	}
}

// DeviceCode starts a login. The device keeps Code and shows UserCode.
type DeviceCode struct {
	Code            secret.Value
	UserCode        string
	VerificationURL string
	ExpiresIn       time.Duration
}

// DeviceWait is why a device has no token; the values are RFC 8628's.
type DeviceWait string

const (
	devicePending DeviceWait = "authorization_pending"
	deviceExpired DeviceWait = "expired_token"
	deviceDenied  DeviceWait = "access_denied"
)

// Start opens a login for anyone; it is worth nothing until confirmed.
func (d *Devices) Start(ctx context.Context, clientID, ip string) (DeviceCode, error) {
	ctx = core.Stopping(ctx)
	clientID, err := input.Name("client_id", clientID)
	if err != nil {
		return DeviceCode{}, err
	}
	if err := d.starts.Take(ip); err != nil {
		return DeviceCode{}, err
	}
	// Here as well as in Prune, which a full disk stops: a stranger's logins must not pile up in the reserve.
	if err := pruneDeviceLogins(d.core.Write(ctx), d.core.Now()); err != nil {
		return DeviceCode{}, err
	}
	code := DeviceCode{keyring.NewKey(""), keyring.RandomCode(4) + "-" + keyring.RandomCode(4), d.auth.publicURL + "/cli/verify", deviceLoginLife}
	return code, d.core.Write(ctx).Create(&models.DeviceLogin{
		CodeHash: keyring.Fingerprint(code.Code), UserCode: code.UserCode, ClientID: clientID, IPAddress: ip,
		Status: models.DevicePending, ExpiresAt: d.core.Now().Add(deviceLoginLife),
	}).Error
}

func pruneDeviceLogins(db *gorm.DB, now time.Time) error {
	return db.Where("expires_at < ?", now).Delete(&models.DeviceLogin{}).Error
}

// Find returns the pending login that a person is asked to confirm.
func (d *Devices) Find(ctx context.Context, caller core.Caller, userCode string) (*models.DeviceLogin, error) {
	if err := d.core.Require(ctx, caller, models.RoleViewer, "confirm a device"); err != nil {
		return nil, err
	}
	return d.pending(d.core.Read(ctx), caller, userCode)
}

// Base32 has no 0 or 1, so those can only be a misread O or I.
var typedCode = strings.NewReplacer("-", "", " ", "", "0", "O", "1", "I")

func (d *Devices) pending(query *gorm.DB, caller core.Caller, typed string) (*models.DeviceLogin, error) {
	if err := d.guesses.Check(caller.ID); err != nil {
		return nil, err
	}
	code, err := input.Name("code", strings.ToUpper(typed))
	if err != nil {
		return nil, err
	}
	if letters := []rune(typedCode.Replace(code)); len(letters) == 8 {
		code = string(letters[:4]) + "-" + string(letters[4:])
	}
	login, err := lookup.One[models.DeviceLogin](query.Where("user_code = ? AND status = ? AND expires_at > ?", code, models.DevicePending, d.core.Now()))
	if err == nil && login == nil {
		_ = d.guesses.Take(caller.ID)
		return nil, fault.New(fault.NotFound, "no login is waiting with that code; check it, or run `keyvend login` again")
	}
	return login, err
}

// Decide lets the device sign in as the caller, or turns it away.
func (d *Devices) Decide(ctx context.Context, caller core.Caller, userCode string, confirm bool) error {
	ctx = caller.Stopping(ctx)
	if err := d.core.Require(ctx, caller, models.RoleViewer, "confirm a device"); err != nil {
		return err
	}
	return d.core.TransactForSelf(ctx, caller, func(tx *core.Tx) error {
		login, err := d.pending(tx.Locked(), caller, userCode)
		if err != nil {
			return err
		}
		login.Status = models.DeviceDenied
		login.UserID = &caller.ID
		login.UserGeneration, login.BySSO = caller.Generation, caller.BySSO
		if confirm {
			login.Status = models.DeviceConfirmed
		}
		if err := tx.Save(login).Error; err != nil {
			return err
		}
		return tx.Audit(core.Event{Action: "auth.device_" + string(login.Status), ResourceType: "user", ResourceID: caller.ID, Details: models.AuditDetails{Name: login.ClientID}})
	})
}

// Poll returns the token once, or the reason that there is none.
func (d *Devices) Poll(ctx context.Context, code secret.Value, ip string) (Token, DeviceWait, error) {
	ctx = core.Stopping(ctx)
	if input.Trimmed(code).IsZero() {
		return Token{}, "", fault.New(fault.Invalid, "device_code is required")
	}
	login, err := lookup.One[models.DeviceLogin](d.core.Read(ctx).Where("code_hash = ? AND expires_at > ?", keyring.Fingerprint(input.Trimmed(code)), d.core.Now()))
	switch {
	case err != nil || login == nil:
		return Token{}, deviceExpired, err
	case login.Status == models.DevicePending:
		return Token{}, devicePending, nil
	case login.Status == models.DeviceDenied:
		return Token{}, deviceDenied, nil
	}
	if claimed := d.core.Write(ctx).Delete(login); claimed.Error != nil || claimed.RowsAffected == 0 {
		return Token{}, deviceExpired, claimed.Error
	}
	user, err := findPerson(d.core.Read(ctx).Where("id = ? AND generation = ?", login.UserID, login.UserGeneration))
	if err != nil || user == nil {
		return Token{}, deviceExpired, err
	}
	caller := user.caller(ip)
	caller.BySSO = login.BySSO
	token, err := d.auth.signedIn(ctx, caller, "device")
	return token, "", err
}
