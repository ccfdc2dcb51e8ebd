package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/internal/files"
	"github.com/keyvend/keyvend/internal/server"
	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services"
	"github.com/keyvend/keyvend/services/store"
)

func sqliteSettings(postgresAdvice string) (*settings.Server, error) {
	s, err := settings.Load(settings.FromProcess())
	if err == nil && !s.UsesSQLite() {
		return nil, errors.New("this command is for SQLite; with PostgreSQL " + postgresAdvice)
	}
	return s, err
}

// stage has fill write a file, which takes its final name only once it is whole.
func stage(target string, fill func(path string) error) error {
	dir, err := os.MkdirTemp(filepath.Dir(target), ".keyvend-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "keyvend.db")
	file, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	if err := errors.Join(fill(path), file.Sync(), file.Close()); err != nil {
		return err
	}
	return files.Rename(path, target)
}

func backupCommand() *cobra.Command {
	cmd := command("backup <file>", "Write a consistent copy of the SQLite database, even while it is in use", "admin backup keyvend-backup.db")
	cmd.ValidArgsFunction = nil
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		s, err := sqliteSettings("use pg_dump")
		if err != nil {
			return err
		}
		if files.Exists(args[0]) {
			return fmt.Errorf("%s exists already; choose another name", args[0])
		}
		db, err := server.OpenDatabase(cmd.Context(), s, false)
		if err != nil {
			return err
		}
		defer db.Close()
		err = stage(args[0], func(path string) error { return db.Snapshot(cmd.Context(), path) })
		return announce(err, "Backed up. The backup is of no use without the master key, which it does not contain.")
	}
	return cmd
}

func restoreCommand() *cobra.Command {
	cmd := command("restore <file>", "Put a backup into a data directory that has no database", "admin restore keyvend-backup.db", "admin restore --as-copy keyvend-backup.db")
	cmd.ValidArgsFunction = nil
	asCopy := cmd.Flags().Bool("as-copy", false, "for staging: take a new installation id, and touch none of the original's keys")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		s, err := sqliteSettings("use pg_restore, and then `keyvend admin after-restore`, or for a copy `keyvend admin become-copy`")
		if err != nil {
			return err
		}
		if files.Exists(s.SQLitePath()) || files.Exists(s.SQLitePath()+"-wal") {
			return fmt.Errorf("a database is in the way; stop the server and move %s* elsewhere", s.SQLitePath())
		}
		if err := os.MkdirAll(s.DataDir, 0o700); err != nil {
			return err
		}
		err = stage(s.SQLitePath(), func(path string) error {
			if err := copyInto(path, args[0]); err != nil {
				return err
			}
			return prepareRestored(cmd.Context(), s, path, *asCopy)
		})
		if *asCopy {
			return announce(err, "Restored as a copy. It will touch none of the original's keys.")
		}
		return announce(err, "Restored. "+afterRestoreAdvice)
	}
	return cmd
}

const afterRestoreAdvice = `Start the server, and only this one: it revokes the keys issued since the backup.
Writes to a wallet that were open in the backup are cancelled.
Spend is as it was in the backup, so each budget has back what was spent since. Lower the budgets for today and this month if that matters.
Every setting is as it was then: make again any later pause, narrowing of access or demand for attested nodes.
So is every credential: a key or a password that was replaced or deleted since works again. Replace or delete it again.`

func afterRestoreCommand() *cobra.Command {
	cmd := command("after-restore", "Ready a restored PostgreSQL database to take its original's place", "admin after-restore")
	return onDatabase(cmd, func(ctx context.Context, _ *settings.Server, opened *services.Services, _ []string) error {
		return announce(opened.Admin.Restored(ctx), afterRestoreAdvice)
	})
}

func copyInto(target, source string) error {
	from, err := os.Open(source)
	if err != nil {
		return err
	}
	defer from.Close()
	to, err := os.OpenFile(target, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = io.Copy(to, from)
	return errors.Join(err, to.Close())
}

// prepareRestored proves that the backup is whole and that the master key opens it.
func prepareRestored(ctx context.Context, s *settings.Server, path string, asCopy bool) (err error) {
	db, err := store.OpenSQLite(path)
	if err != nil {
		return errors.New("that file is not a Keyvend backup, or is damaged")
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	if err := db.CheckIntegrity(ctx); err != nil {
		return err
	}
	if !db.Read(ctx).Migrator().HasTable("installation") {
		return errors.New("that file is not a Keyvend backup")
	}
	if err := db.Migrate(ctx); err != nil {
		return err
	}
	opened, err := server.OpenServices(ctx, s, db, time.Now, slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	if _, err := opened.Admin.CheckSealed(ctx); err != nil {
		return err
	}
	if asCopy {
		return opened.Admin.BecomeCopy(ctx)
	}
	return opened.Admin.Restored(ctx)
}
