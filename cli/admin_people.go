package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services"
)

func resetPasswordCommand() *cobra.Command {
	cmd := command("reset-password <email>", "Set a person's password, read from a prompt or standard input", "admin reset-password owner@example.com")
	return onDatabase(cmd, func(ctx context.Context, _ *settings.Server, opened *services.Services, args []string) error {
		password, err := readSecret(ctx, "New password")
		if err != nil {
			return err
		}
		return announce(opened.Auth.ResetPassword(ctx, args[0], password), "The password is set, and that person's sign-ins and invitations have ended.")
	})
}

func resetFactorsCommand() *cobra.Command {
	cmd := command("reset-factors <email>", "Remove the second factors of a person who has lost them", "admin reset-factors owner@example.com")
	return onDatabase(cmd, func(ctx context.Context, _ *settings.Server, opened *services.Services, args []string) error {
		return announce(opened.Auth.ResetFactors(ctx, args[0]), "That person's factors, recovery codes and sign-ins have ended. Their password, or single sign-on, now signs them in by itself.")
	})
}

func allowPasswordsCommand() *cobra.Command {
	cmd := command("allow-passwords", "Stop requiring single sign-on, for when the provider is down", "admin allow-passwords")
	return onDatabase(cmd, func(ctx context.Context, _ *settings.Server, opened *services.Services, _ []string) error {
		return announce(opened.Security.AllowPasswords(ctx), "Passwords and passkeys sign people in again. For someone who has neither, run `keyvend admin reset-password`.")
	})
}
