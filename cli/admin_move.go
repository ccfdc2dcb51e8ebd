package cli

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/internal/files"
	"github.com/keyvend/keyvend/internal/server"
	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/store"
)

func moveCommand() *cobra.Command {
	cmd := command("move", "Copy a stopped installation from SQLite into an empty PostgreSQL database", "admin move --to postgres://keyvend@db.example.com/keyvend", "admin move   # to KEYVEND_DATABASE_URL")
	to := cmd.Flags().String("to", "", "the database's URL; one with a password is safer in KEYVEND_DATABASE_URL")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := notEmpty(cmd, "to"); err != nil {
			return err
		}
		s, target, err := moveSettings(secret.New(settings.Unquote(*to)))
		if err != nil {
			return err
		}
		if !files.Exists(s.SQLitePath()) {
			return server.NoSQLiteFile(s)
		}
		from, err := store.OpenSQLiteAlone(s.SQLitePath())
		if err != nil {
			return err
		}
		defer from.Close()
		ctx := cmd.Context()
		move := store.Move{
			From: from, To: target,
			Check: func(source *store.DB) error {
				_, err := openChecked(ctx, s, source)
				return err
			},
			Copied: func(table string, rows int64) {
				if rows > 0 {
					fmt.Printf("%s: %s copied and compared\n", table, count(rows, "row"))
				}
			},
		}
		if err := move.Run(ctx); err != nil {
			if from.RequireUnmoved(context.WithoutCancel(ctx)) == nil {
				return fmt.Errorf("%w\nnothing was moved, and the SQLite database is as it was", err)
			}
			return err
		}
		fmt.Println(movedAdvice(s))
		return nil
	}
	return cmd
}

// moveSettings returns the settings as they were on SQLite, and where to go.
func moveSettings(flag secret.Value) (s *settings.Server, target secret.Value, err error) {
	environment, source := settings.FromProcess(), "--to"
	if target = flag; target.IsZero() {
		source = "KEYVEND_DATABASE_URL"
		if target, err = environment.Secret(source); err != nil {
			return nil, target, err
		}
	}
	if target.IsZero() {
		return nil, target, errors.New("name the PostgreSQL database with --to, or in KEYVEND_DATABASE_URL")
	}
	if err := store.CheckPostgresURL(target); err != nil {
		return nil, target, fmt.Errorf("%s: %w", source, err)
	}
	delete(environment, "KEYVEND_DATABASE_URL")
	delete(environment, "KEYVEND_DATABASE_URL_FILE")
	s, err = settings.Load(environment)
	return s, target, err
}

func movedAdvice(s *settings.Server) string {
	masterKey := "the same master key"
	if s.MasterKey.IsZero() {
		path, _ := filepath.Abs(s.MasterKeyPath())
		masterKey = "KEYVEND_MASTER_KEY_FILE=" + path
	}
	return "Moved. No key is revoked until a server runs, so start it now, with that database in KEYVEND_DATABASE_URL and with " + masterKey +
		".\nThe SQLite file is marked, so that no server starts on it. From now on, back up with pg_dump."
}
