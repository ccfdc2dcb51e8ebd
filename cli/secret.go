package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

func secretCommand() *cobra.Command {
	return group("secret", "Manage the secrets in a vault", secretSetCommand(), secretGetCommand(), secretListCommand(),
		onVault(command("delete <vault> <path>", "Delete a secret", "secret delete production db/password"),
			func(ctx context.Context, r *remote, vaultID string, args []string) (output, error) {
				return done("The secret is deleted.", r.DeleteSecret(ctx, vaultID, args[0]))
			}))
}

func secretSetCommand() *cobra.Command {
	cmd := command("set <vault> <path>", "Store a secret, read from a prompt or standard input", "secret set production db/password", "secret set production providers/bankr/api-key < key.txt")
	kind := cmd.Flags().String("type", "", "a label, such as api_key")
	return onVault(cmd, func(ctx context.Context, r *remote, vaultID string, args []string) (output, error) {
		value, err := readSecret(ctx, "Value")
		if err != nil {
			return output{}, err
		}
		// JSON would quietly replace the bytes that are not text.
		if !utf8.ValidString(value.Reveal()) {
			return output{}, errors.New("the value is not UTF-8 text; encode it first, for example with base64")
		}
		stored, err := r.PutSecret(ctx, vaultID, args[0], client.SecretValue{Value: value.Reveal(), Type: *kind})
		if err != nil {
			return output{}, err
		}
		return output{value: stored, rows: [][]string{{fmt.Sprintf("Stored version %d of %s.", stored.Version, stored.Path)}}}, nil
	})
}

func secretGetCommand() *cobra.Command {
	cmd := command("get <vault> <path>", "Print a secret's value", "secret get production db/password")
	return onVault(cmd, func(ctx context.Context, r *remote, vaultID string, args []string) (output, error) {
		found, err := r.GetSecret(ctx, vaultID, args[0])
		if err != nil {
			return output{}, err
		}
		// A pipe gets the exact bytes, and a line end if they lack one; a terminal gets them made harmless.
		if !wantsJSON(cmd) && !isTerminal(os.Stdout) {
			_, err := fmt.Println(strings.TrimSuffix(found.Value, "\n"))
			return output{}, err
		}
		return output{value: found, rows: [][]string{{found.Value}}}, nil
	})
}

func secretListCommand() *cobra.Command {
	cmd := command("list <vault>", "List secrets, without their values", "secret list production --prefix db/")
	prefix := cmd.Flags().String("prefix", "", "only paths that start with this")
	return onVault(cmd, func(ctx context.Context, r *remote, vaultID string, _ []string) (output, error) {
		secrets, err := allPages(ctx, func(page client.Page) (*client.SecretList, error) { return r.ListSecrets(ctx, vaultID, *prefix, page) },
			func(l *client.SecretList) ([]client.Secret, bool) { return l.Secrets, l.HasMore })
		return listing(client.SecretList{Secrets: secrets}, secrets, "No secrets. Store one with `keyvend secret set`.", "PATH,TYPE,VERSION,WRITTEN", func(s client.Secret) []string {
			return []string{s.Path, s.Type, strconv.Itoa(s.Version), showTime(s.CreatedAt)}
		}), err
	})
}
