package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/internal/files"
	"github.com/keyvend/keyvend/internal/server"
	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services"
	"github.com/keyvend/keyvend/services/keyring"
)

func adminCommand() *cobra.Command {
	return group("admin", "Back up, restore, move, rotate keys and let people back in, with the server's own settings",
		backupCommand(), restoreCommand(), afterRestoreCommand(), becomeCopyCommand(), moveCommand(), rotateMasterKeyCommand(), rotateDataKeyCommand(), resetPasswordCommand(),
		resetFactorsCommand(), allowPasswordsCommand())
}

// onDatabase gives a command the unlocked database that the settings name.
func onDatabase(cmd *cobra.Command, run func(ctx context.Context, s *settings.Server, opened *services.Services, args []string) error) *cobra.Command {
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		s, err := settings.Load(settings.FromProcess())
		if err != nil {
			return err
		}
		db, err := server.OpenExisting(cmd.Context(), s)
		if err != nil {
			return err
		}
		defer db.Close()
		opened, err := server.OpenServices(cmd.Context(), s, db, time.Now, slog.New(slog.DiscardHandler))
		if err != nil {
			return err
		}
		return run(cmd.Context(), s, opened, args)
	}
	return cmd
}

func rotateDataKeyCommand() *cobra.Command {
	cmd := command("rotate-data-key", "Encrypt every stored secret with a new data key, while the server runs", "admin rotate-data-key")
	return onDatabase(cmd, func(ctx context.Context, _ *settings.Server, opened *services.Services, _ []string) error {
		count, err := opened.Admin.RotateDataKey(ctx)
		if err != nil {
			return fmt.Errorf("the rotation stopped (%w); nothing is lost, so run it again", err)
		}
		return announce(nil, fmt.Sprintf("%d secrets are sealed with the new data key.", count))
	})
}

func rotateMasterKeyCommand() *cobra.Command {
	cmd := command("rotate-master-key", "Replace the master key", "admin rotate-master-key", "admin rotate-master-key < new.key")
	cmd.Long = "Replace the master key. A key in the data directory is replaced with a generated one.\nWith KEYVEND_MASTER_KEY set, the new key is read from a prompt or standard input."
	return onDatabase(cmd, func(ctx context.Context, s *settings.Server, opened *services.Services, _ []string) error {
		if s.MasterKey.IsZero() {
			return rotateMasterKeyFile(ctx, s, opened)
		}
		text, err := readSecret(ctx, "New master key")
		if err != nil {
			return err
		}
		next, err := settings.ParseMasterKey(text)
		if err != nil {
			return fmt.Errorf("the new key %w", err)
		}
		return announce(opened.Admin.RotateMasterKey(ctx, next),
			"Rotated. No server is ready until it has the new key: put it in the file that KEYVEND_MASTER_KEY_FILE names, or set KEYVEND_MASTER_KEY and restart every server. Earlier backups need the old key.")
	})
}

// Both keys are on disk before the database changes, so that whichever it ends
// up with, the next start finds it.
func rotateMasterKeyFile(ctx context.Context, s *settings.Server, opened *services.Services) error {
	current, err := files.ReadSecret(s.MasterKeyPath())
	if err != nil {
		return err
	}
	text := keyring.GenerateMasterKey()
	next, err := keyring.ParseMasterKey(text)
	retired := s.MasterKeyPath() + ".until-" + time.Now().UTC().Format("20060102T150405.000Z")
	if err := errors.Join(err, files.WriteSecret(retired, current), files.WriteSecret(s.NextMasterKeyPath(), text)); err != nil {
		return err
	}
	if err := opened.Admin.RotateMasterKey(ctx, next); err != nil {
		return err
	}
	return announce(files.Rename(s.NextMasterKeyPath(), s.MasterKeyPath()),
		"Rotated. A running server picks up the new key by itself. Earlier backups need the old key, which is in "+retired+"; move it off this machine.")
}

func becomeCopyCommand() *cobra.Command {
	cmd := command("become-copy", "Cut a restored PostgreSQL database loose from the original, for staging", "admin become-copy --yes")
	sure := cmd.Flags().Bool("yes", false, "confirm that this database is a copy")
	return onDatabase(cmd, func(ctx context.Context, _ *settings.Server, opened *services.Services, _ []string) error {
		if !*sure {
			return errors.New("this forgets every leased key without revoking it, which is right only for a copy; check the settings, then add --yes")
		}
		return announce(opened.Admin.BecomeCopy(ctx), "This database has a new installation id, and will touch none of the original's keys.")
	})
}

func announce(err error, text string) error {
	if err == nil {
		fmt.Println(text)
	}
	return err
}
