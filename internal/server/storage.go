package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/keyvend/keyvend/internal/files"
	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services"
	"github.com/keyvend/keyvend/services/identity/sso"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/store"
)

// ErrNoDatabase means that no server has started with these settings.
var ErrNoDatabase = errors.New("there is no database")

var errEmptyDatabase = fmt.Errorf("%w of Keyvend's where the settings point, only an empty one; set KEYVEND_DATABASE_URL or KEYVEND_DATA_DIR as the server has it", ErrNoDatabase)

// OpenExisting is for tools that run beside a server. It makes and migrates nothing.
func OpenExisting(ctx context.Context, s *settings.Server) (*store.DB, error) {
	db, err := OpenDatabase(ctx, s, false)
	if err != nil {
		return nil, err
	}
	installed, err := isInstalled(ctx, db)
	if err == nil && !installed {
		err = cmp.Or(checkNoneIsLeftBehind(s), errEmptyDatabase)
	} else if err == nil {
		err = db.RequireCurrent(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// isInstalled is false for the empty tables that a failed move leaves.
func isInstalled(ctx context.Context, db *store.DB) (bool, error) {
	name, err := db.InstallationName(ctx)
	return name != "", err
}

// checkNoneIsLeftBehind refuses a new database where there are signs of an old
// one, whose keys nobody would ever revoke.
func checkNoneIsLeftBehind(s *settings.Server) error {
	path, _ := filepath.Abs(s.SQLitePath())
	if !s.UsesSQLite() && files.Exists(path) {
		return fmt.Errorf("KEYVEND_DATABASE_URL names an empty database, but %s holds an installation whose keys would then never be revoked; "+
			"unset KEYVEND_DATABASE_URL to go on with it, or bring it over with `keyvend admin move`, or to start afresh, run `keyvend pause` on it, wait until its keys are dead, and move %[1]s* elsewhere", path)
	}
	for _, leftover := range []string{path + "-wal", store.ReservePath(path)} {
		if s.UsesSQLite() && files.Exists(leftover) {
			return fmt.Errorf("%s is missing or empty, but %s shows that there was a database, whose keys would never be revoked; "+
				"put it back or use `keyvend admin restore`, or to start afresh, move %[1]s* elsewhere", path, leftover)
		}
	}
	return nil
}

// openForServer returns a migrated database, which it makes if there has been none.
func openForServer(ctx context.Context, s *settings.Server, log *slog.Logger) (*store.DB, error) {
	// Before opening, which would throw an orphaned log away.
	if info, err := os.Stat(s.SQLitePath()); s.UsesSQLite() && (err != nil || info.Size() == 0) {
		if err := checkNoneIsLeftBehind(s); err != nil {
			return nil, err
		}
	}
	db, err := OpenDatabase(ctx, s, true)
	if err != nil {
		return nil, err
	}
	installed, err := isInstalled(ctx, db)
	if err == nil && !installed && !s.UsesSQLite() {
		err = checkNoneIsLeftBehind(s)
	}
	if err == nil {
		err = db.Migrate(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	if !installed {
		log.Warn("there was no database, so this is a new installation; if there should be one, stop and restore it, or its keys stay alive")
	}
	return db, nil
}

// NoSQLiteFile gives the file's whole path, as the usual cause is being in another directory than the server.
func NoSQLiteFile(s *settings.Server) error {
	path, _ := filepath.Abs(s.SQLitePath())
	return fmt.Errorf("%w at %s; run this in the folder where the server runs, or set KEYVEND_DATA_DIR or KEYVEND_DATABASE_URL as the server has it", ErrNoDatabase, cmp.Or(path, s.SQLitePath()))
}

// OpenDatabase makes a SQLite database, and its master key, only if create is set.
func OpenDatabase(ctx context.Context, s *settings.Server, create bool) (*store.DB, error) {
	if !s.UsesSQLite() {
		db, err := store.OpenPostgres(ctx, s.DatabaseURL)
		if err != nil {
			return nil, fmt.Errorf("KEYVEND_DATABASE_URL: %w", err)
		}
		return db, nil
	}
	if !files.Exists(s.SQLitePath()) {
		if !create {
			return nil, NoSQLiteFile(s)
		}
		err := os.MkdirAll(s.DataDir, 0o700)
		// The key comes first, so that no database ever exists without it.
		if err == nil && s.MasterKey.IsZero() && !files.Exists(s.MasterKeyPath()) {
			err = files.WriteSecret(s.MasterKeyPath(), keyring.GenerateMasterKey())
		}
		if err != nil {
			return nil, fmt.Errorf("KEYVEND_DATA_DIR: %w", err)
		}
	}
	db, err := store.OpenSQLite(s.SQLitePath())
	if err != nil {
		return nil, fmt.Errorf("KEYVEND_DATA_DIR: %w", err)
	}
	return db, nil
}

// OpenServices unlocks a migrated database with the master key.
func OpenServices(ctx context.Context, s *settings.Server, db *store.DB, now func() time.Time, log *slog.Logger) (*services.Services, error) {
	open := func(key secret.Value) (*services.Services, error) {
		master, err := settings.ParseMasterKey(key)
		if err != nil {
			return nil, fmt.Errorf("%s %w", s.MasterKeyPath(), err)
		}
		opened, err := services.New(ctx, db, services.Config{
			MasterKey: master, PublicURL: string(s.PublicURL), OpenSignup: bool(s.OpenSignup), RateLimit: int(s.RateLimit), PartnerCallsPerMinute: int(s.PartnerCalls),
			WritesPerMinute: int(s.Writes),
			RetainDays:      int(s.RetainDays), PartnerKey: s.PartnerKey, DefaultWalletID: s.DefaultWallet, DefaultLeaseTTL: time.Duration(s.DefaultTTL) * time.Second,
			BankrAPIURL: s.BankrAPIURL.URL, BankrLLMURL: s.BankrLLMURL.URL, AttestationIssuer: string(s.Issuer), Webhook: s.Webhook, Now: now, Log: log,
			SSO: sso.Config{Issuer: s.OIDCIssuer, ClientID: s.OIDCClientID, ClientSecret: s.OIDCClientSecret},
		})
		if err == nil {
			opened.Installation.FollowMasterKey(s.MasterKeysOnDisk)
		}
		return opened, err
	}
	key, source := s.MasterKey, "KEYVEND_MASTER_KEY"
	if key.IsZero() {
		var err error
		source = "KEYVEND_MASTER_KEY is not set, so the key comes from " + s.MasterKeyPath()
		if key, err = files.ReadSecret(s.MasterKeyPath()); err != nil {
			return nil, fmt.Errorf("%s, but %w", source, err)
		}
	}
	opened, err := open(key)
	if !errors.Is(err, keyring.ErrWrongMasterKey) {
		return opened, err
	}
	// A rotation may have been interrupted between the database and the file.
	if next, readErr := files.ReadSecret(s.NextMasterKeyPath()); readErr == nil && s.MasterKey.IsZero() {
		if opened, err := open(next); err == nil {
			return opened, files.Rename(s.NextMasterKeyPath(), s.MasterKeyPath())
		}
	}
	return nil, fmt.Errorf("%s: %w", source, err)
}
