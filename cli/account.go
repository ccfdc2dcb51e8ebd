package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

var factorKind = kind[client.Factor]{"factor of yours", true, "see `keyvend account factors`", func(f client.Factor) (string, string) { return f.ID, f.Name }}

func accountCommand() *cobra.Command {
	return group("account", "Manage your own second factors and sign-ins",
		onServer(command("factors", "List your second factors", "account factors"), listFactors),
		onServer(command("add-app [code]", "Add an authenticator app; a passkey is added in the dashboard", "account add-app", "account add-app 123456   # in a script, the second step"), addApp),
		onServer(command("remove-factor <name-or-id>", "Remove a second factor", "account remove-factor 1a2b3c4d"), removeFactor),
		onServer(command("recovery-codes", "Make new recovery codes, and end the earlier ones", "account recovery-codes"), func(ctx context.Context, r *remote, _ []string) (output, error) {
			return showRecoveryCodes(r.RenewRecoveryCodes(ctx))
		}),
		onServer(command("sign-out-elsewhere", "End all your other sign-ins; your API keys keep working", "account sign-out-elsewhere"), signOutElsewhere))
}

func listFactors(ctx context.Context, r *remote, _ []string) (output, error) {
	found, err := r.ListFactors(ctx)
	if err != nil {
		return output{}, err
	}
	out := listing(found, found.Factors, "You have none. Add one with `keyvend account add-app`.", "ID,KIND,NAME,ADDED,LAST USED", func(f client.Factor) []string {
		return []string{shortID(f.ID), f.Kind, f.Name, showTime(f.CreatedAt), showTimeOrNever(f.LastUsedAt)}
	})
	if len(found.Factors) > 0 {
		out.note = "You have " + count(int(found.RecoveryCodesLeft), "recovery code") + " left."
	}
	return out, nil
}

// addApp takes both steps in a terminal. A script takes them one at a time.
func addApp(ctx context.Context, r *remote, args []string) (output, error) {
	if len(args) > 0 {
		return showRecoveryCodes(r.FinishApp(ctx, args[0]))
	}
	app, err := r.BeginApp(ctx)
	if err != nil {
		return output{}, err
	}
	const giveIt = "Give your authenticator app this key"
	rows := [][]string{{"Key", app.Secret}, {"URI", app.OTPAuthURI}}
	if !interactive() {
		return output{value: app, rows: rows, note: giveIt + ". Within 10 minutes, run `keyvend account add-app` with the code that it shows."}, nil
	}
	if err := printRows(os.Stderr, rows); err != nil {
		return output{}, err
	}
	code, err := readSecret(ctx, giveIt+", and enter the code that it shows")
	if err != nil {
		return output{}, err
	}
	codes, err := r.FinishApp(ctx, code.Reveal())
	if errors.Is(err, client.ErrInvalid) {
		return output{}, fmt.Errorf("%w; to try again with the same key, run `keyvend account add-app` with its code", err)
	}
	return showRecoveryCodes(codes, err)
}

func showRecoveryCodes(codes *client.RecoveryCodes, err error) (output, error) {
	if err != nil {
		return output{}, err
	}
	out := output{value: codes, note: "Keep these recovery codes. Each stands in for a factor, once, and they cannot be shown again."}
	for _, code := range codes.Codes {
		out.rows = append(out.rows, []string{code})
	}
	return out, nil
}

func removeFactor(ctx context.Context, r *remote, args []string) (output, error) {
	all, err := r.ListFactors(ctx)
	if err != nil {
		return output{}, err
	}
	factor, err := factorKind.pick(strings.TrimSpace(args[0]), all.Factors)
	if err != nil {
		return output{}, err
	}
	return done("The factor is removed.", r.RemoveFactor(ctx, factor.ID))
}

// signOutElsewhere keeps the saved login working, if that is what the command used.
func signOutElsewhere(ctx context.Context, r *remote, _ []string) (output, error) {
	token, err := r.SignOutElsewhere(ctx)
	if saved, _ := loadLogin(); err == nil && saved.Token == r.credential.Reveal() { // a damaged one was not used
		err = savedLogin{saved.URL, token.AccessToken}.save()
	}
	return done("Your other sign-ins have ended.", err)
}
