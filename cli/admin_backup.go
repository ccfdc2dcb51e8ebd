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

// standardStream is the name that stands for standard input or output.
const standardStream = "-"

// inScratchFile gives use an empty file that only its owner can read, and removes what is left of it.
func inScratchFile(dir string, use func(file *os.File) error) error {
	dir, err := os.MkdirTemp(dir, ".keyvend-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	file, err := os.OpenFile(filepath.Join(dir, "keyvend.db"), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	return use(file)
}

// stage has fill write a file, which takes its final name only once it is whole.
func stage(target string, fill func(path string) error) error {
	return inScratchFile(filepath.Dir(target), func(file *os.File) error {
		if err := errors.Join(fill(file.Name()), file.Sync(), file.Close()); err != nil {
			return err
		}
		return files.Rename(file.Name(), target)
	})
}

func backupCommand() *cobra.Command {
	cmd := command("backup <file>", "Write a consistent copy of the SQLite database, even while it is in use; - is standard output",
		"admin backup keyvend-backup.db", "admin backup - | gzip > keyvend-backup.db.gz")
	cmd.ValidArgsFunction = nil
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		const backedUp = "Backed up. The backup is of no use without the master key, which it does not contain."
		s, err := sqliteSettings("use pg_dump")
		if err != nil {
			return err
		}
		piped := args[0] == standardStream
		if piped && isTerminal(os.Stdout) {
			return errors.New("standard output is a terminal; send it to a file or a pipe")
		}
		if !piped && files.Exists(args[0]) {
			return fmt.Errorf("%s exists already; choose another name", args[0])
		}
		db, err := server.OpenDatabase(cmd.Context(), s, false)
		if err != nil {
			return err
		}
		defer db.Close()
		// Or a forgotten timer would go on making backups that look good.
		if err := db.RequireUnmoved(cmd.Context()); err != nil {
			return err
		}
		if !piped {
			return announce(stage(args[0], func(path string) error { return db.Snapshot(cmd.Context(), path) }), backedUp)
		}
		if err := pipeSnapshot(cmd.Context(), db, s.DataDir); err != nil {
			return err
		}
		fmt.Fprintln(os.Stderr, backedUp)
		return nil
	}
	return cmd
}

// pipeSnapshot goes by way of a file, since SQLite writes to nothing else.
func pipeSnapshot(ctx context.Context, db *store.DB, dir string) error {
	return inScratchFile(dir, func(file *os.File) error {
		if err := db.Snapshot(ctx, file.Name()); err != nil {
			return err
		}
		// Already now, as a broken pipe ends this process at once. Windows refuses, and does it afterwards.
		_ = os.RemoveAll(filepath.Dir(file.Name()))
		_, err := io.Copy(os.Stdout, file)
		return err
	})
}

func pausedFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("paused", false, "pause every organisation, since a restore brings back what was revoked")
}

func restoreCommand() *cobra.Command {
	cmd := command("restore <file>", "Put a backup into a data directory that has no database; - is standard input", "admin restore --paused keyvend-backup.db", "admin restore --as-copy keyvend-backup.db")
	cmd.ValidArgsFunction = nil
	asCopy := cmd.Flags().Bool("as-copy", false, "for staging: take a new installation id, and touch none of the original's keys")
	paused := pausedFlag(cmd)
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
			return prepareRestored(cmd.Context(), s, path, *asCopy, *paused)
		})
		if *asCopy {
			return announce(err, "Restored as a copy. It will touch none of the original's keys."+pausedAdvice(*paused))
		}
		return announce(err, "Restored. "+afterRestoreAdvice+pausedAdvice(*paused))
	}
	return cmd
}

const afterRestoreAdvice = `Start the server, and only this one: it revokes the keys issued since the backup.
Writes to a wallet that were open in the backup are cancelled.
Spend is as it was in the backup, so each budget has back what was spent since. Lower the budgets for today and this month if that matters.
Every setting is as it was then: make again any later pause, narrowing of access or demand for attested nodes.
So is every credential: a key or a password that was replaced or deleted since works again. Replace or delete it again.`

func pausedAdvice(paused bool) string {
	if !paused {
		return ""
	}
	return "\nEvery organisation is paused. Once an admin has looked at that, `keyvend resume` lets their own agents carry on."
}

func afterRestoreCommand() *cobra.Command {
	cmd := command("after-restore", "Ready a restored PostgreSQL database to take its original's place", "admin after-restore --paused")
	paused := pausedFlag(cmd)
	return onDatabase(cmd, func(ctx context.Context, _ *settings.Server, opened *services.Services, _ []string) error {
		err := opened.Admin.Restored(ctx)
		if err == nil && *paused {
			err = opened.Admin.PauseRestored(ctx)
		}
		return announce(err, afterRestoreAdvice+pausedAdvice(*paused))
	})
}

func openInput(name string) (io.ReadCloser, error) {
	if name == standardStream {
		return io.NopCloser(os.Stdin), nil
	}
	return os.Open(name)
}

func copyInto(target, source string) error {
	from, err := openInput(source)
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
func prepareRestored(ctx context.Context, s *settings.Server, path string, asCopy, paused bool) (err error) {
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
	opened, err := openChecked(ctx, s, db)
	if err != nil {
		return err
	}
	ready := opened.Admin.Restored
	if asCopy {
		ready = opened.Admin.BecomeCopy
	}
	if err := ready(ctx); err != nil || !paused {
		return err
	}
	return opened.Admin.PauseRestored(ctx)
}

// openChecked proves that the master key opens every secret.
func openChecked(ctx context.Context, s *settings.Server, db *store.DB) (*services.Services, error) {
	opened, err := server.OpenServices(ctx, s, db, time.Now, slog.New(slog.DiscardHandler))
	if err == nil {
		_, err = opened.Admin.CheckSealed(ctx)
	}
	return opened, err
}
