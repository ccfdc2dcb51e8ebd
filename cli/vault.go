package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

func vaultCommand() *cobra.Command {
	create := command("create <name>", "Create a vault", "vault create production")
	description := create.Flags().String("description", "", "what it is for")
	return group("vault", "Manage vaults",
		onServer(create, func(ctx context.Context, r *remote, args []string) (output, error) {
			return showVault(r.CreateVault(ctx, args[0], *description))
		}),
		onServer(command("list", "List vaults", "vault list"), func(ctx context.Context, r *remote, _ []string) (output, error) {
			found, err := r.ListVaults(ctx, client.Page{Limit: pageSize})
			if err != nil {
				return output{}, err
			}
			return listing(found, found.Vaults, "No vault that you may use. An admin can add a policy.", "NAME,ID,DESCRIPTION",
				func(v client.Vault) []string { return []string{v.Name, v.ID, v.Description} }), nil
		}),
		onVault(command("get <vault>", "Show a vault", "vault get production"), func(ctx context.Context, r *remote, vaultID string, _ []string) (output, error) {
			return showVault(r.GetVault(ctx, vaultID))
		}),
		vaultDeleteCommand())
}

func vaultDeleteCommand() *cobra.Command {
	cmd := command("delete <vault>", "Delete a vault with its secrets and policies", "vault delete production", "vault delete production --yes")
	confirm := confirmation(cmd)
	return onVault(cmd, func(ctx context.Context, r *remote, vaultID string, _ []string) (output, error) {
		vault, err := r.GetVault(ctx, vaultID)
		if err != nil {
			return output{}, err
		}
		if err := confirm(ctx, fmt.Sprintf("Delete the vault %q (%s) with all its secrets and policies? This cannot be undone.", vault.Name, shortID(vault.ID))); err != nil {
			return output{}, err
		}
		return done("The vault is deleted.", r.DeleteVault(ctx, vault.ID))
	})
}

func showVault(v *client.Vault, err error) (output, error) {
	if err != nil {
		return output{}, err
	}
	return output{value: v, rows: [][]string{{"Name", v.Name}, {"ID", v.ID}, {"Description", v.Description}}}, nil
}
