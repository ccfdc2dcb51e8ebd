package dashboard

import (
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/leases/partner"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/views"
)

// SaveBankr keeps whatever is left empty, since the key cannot be shown to edit.
// It tries the new settings first, so that a bad paste cannot stop all leasing.
func (d *Dashboard) SaveBankr(c *fiber.Ctx) error {
	ctx := c.UserContext()
	who := caller(c)
	key := input.Trimmed(formSecret(c, "partner_key"))
	wallet := strings.TrimSpace(form(c).Get("default_wallet_id"))
	if key.IsZero() && wallet == "" {
		return fault.New(fault.Invalid, "enter a partner key, a default wallet, or both")
	}
	trial, err := d.services.Partner.Try(ctx, who, key, wallet)
	if err != nil {
		return err
	}
	if trial != nil && trial.Failure != nil && !form(c).Has("insist") {
		return fault.New(fault.Invalid, "nothing was saved, because its test failed: %s. To save it all the same, tick “%s”", trial.Failure, views.InsistLabel)
	}
	if key.IsZero() {
		err = d.services.Partner.SetDefaultWallet(ctx, who, wallet, shownFields(c))
	} else {
		err = d.services.Partner.Set(ctx, who, partner.Input{PartnerKey: key, DefaultWalletID: input.Optional[string]{Set: wallet != "", Value: wallet}, Seen: shownFields(c)})
	}
	if err != nil {
		return err
	}
	if trial == nil {
		return d.result(c, views.Caution("The default wallet is saved. It could not be tried without a partner key."))
	}
	d.services.Partner.Note(ctx, trial)
	if trial.Failure != nil {
		return d.result(c, views.Caution("Saved, but its test failed. "+views.Sentence(views.Explain(trial.Failure))))
	}
	return d.result(c, views.Done("Saved. "+acceptance(trial)))
}

func (d *Dashboard) TestBankr(c *fiber.Ctx) error {
	trial, err := d.services.Partner.Try(c.UserContext(), caller(c), secret.Value{}, "")
	if err != nil {
		return err
	}
	if trial == nil {
		return fault.New(fault.Invalid, "there is no partner key to test; add one")
	}
	d.services.Partner.Note(c.UserContext(), trial)
	return d.done(c, trial.Failure, acceptance(trial))
}

func acceptance(trial *partner.Trial) string {
	if trial.WalletID == "" {
		return "Bankr accepted the partner key. There was no default wallet to try it with."
	}
	return "Bankr accepted the partner key for the wallet " + trial.WalletID + "."
}

func (d *Dashboard) RemoveBankr(c *fiber.Ctx) error {
	return d.done(c, d.services.Partner.RemoveKey(c.UserContext(), caller(c)), "The partner key is removed.")
}
