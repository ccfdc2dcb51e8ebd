package notify

import (
	"cmp"
	"fmt"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/notify/channel"
)

// The changes of SignInChanged, by their actions in the audit log.
const (
	FactorAdded   = "member.factor_added"
	FactorRemoved = "member.factor_removed"
	FactorsReset  = "member.factors_reset"
	RecoveryMade  = "member.recovery_codes_made"
	ResetOffered  = "member.password_reset_offered"
	PasswordSet   = "member.password_set"
	SSOLinked     = "member.sso_linked"
	SSOUnlinked   = "member.sso_unlinked"
)

// changeWords takes a person's email.
var changeWords = map[string]string{
	FactorAdded:   "%s has added a second factor.",
	FactorRemoved: "%s has removed a second factor.",
	FactorsReset:  "The operator has removed all second factors of %s.",
	RecoveryMade:  "%s has made new recovery codes.",
	ResetOffered:  "An owner has made a link that resets the password of %s.",
	PasswordSet:   "The operator has set a new password for %s.",
	SSOLinked:     "%s has linked their account to single sign-on.",
	SSOUnlinked:   "%s has unlinked their account from single sign-on.",

	"protect_funds":         "%s has turned Protect funds off, so a sign-in alone can widen what moves.",
	"require_second_factor": "%s has stopped requiring a second factor.",
	"require_sso":           "%s has stopped requiring single sign-on.",
}

func emailOf(db *gorm.DB, userID string) (string, error) {
	if userID == "" {
		return "The operator", nil
	}
	person, err := lookup.One[models.User](db.Where("id = ?", userID))
	return cmp.Or(person, &models.User{Email: "A former member"}).Email, err
}

func composeChange(db *gorm.DB, m Message, notice *channel.Notice) error {
	email, err := emailOf(db, m.SubjectID)
	notice.Data.URL += "audit"
	notice.Data.By, notice.Data.Change = email, m.Change
	notice.Text = fmt.Sprintf(changeWords[m.Change], email)
	return err
}

func composeShownKey(db *gorm.DB, m Message, notice *channel.Notice) error {
	lease, err := lookup.ByID[models.Lease](db, "lease", m.SubjectID)
	if err != nil {
		return err
	}
	email, err := emailOf(db, lease.TakenByID)
	notice.Data = channel.Data{URL: notice.Data.URL + "agents/" + lease.AgentID, AgentID: lease.AgentID, AgentName: lease.AgentName, WalletID: lease.WalletID, By: email}
	notice.Text = fmt.Sprintf("%s was shown a writable Bankr key to the wallet %s, on a lease of agent %q. With it, funds can move and nobody is asked.",
		email, lease.WalletID, channel.Printable(lease.AgentName))
	return err
}
