package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/keyvend/keyvend/services"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/store"
)

func (s *settings) usesSQLite() bool      { return s.DatabaseURL.IsZero() }
func (s *settings) sqlitePath() string    { return filepath.Join(s.DataDir, "keyvend.db") }
func (s *settings) masterKeyPath() string { return filepath.Join(s.DataDir, "master.key") }

// nextMasterKeyPath holds the new key while a rotation is under way.
func (s *settings) nextMasterKeyPath() string { return s.masterKeyPath() + ".new" }

// openDatabase makes a SQLite database, and its master key, only if create is set.
func (s *settings) openDatabase(ctx context.Context, create bool) (*store.DB, error) {
	if !s.usesSQLite() {
		db, err := store.OpenPostgres(ctx, s.DatabaseURL)
		if err != nil {
			return nil, fmt.Errorf("KEYVEND_DATABASE_URL: %w", err)
		}
		return db, nil
	}
	if !fileExists(s.sqlitePath()) {
		if !create {
			return nil, fmt.Errorf("there is no database at %s; set KEYVEND_DATA_DIR, or run `keyvend serve` to make one", s.sqlitePath())
		}
		err := os.MkdirAll(s.DataDir, 0o700)
		// The key comes first, so that no database ever exists without it.
		if err == nil && s.MasterKey.IsZero() && !fileExists(s.masterKeyPath()) {
			err = writeSecretFile(s.masterKeyPath(), keyring.GenerateMasterKey())
		}
		if err != nil {
			return nil, fmt.Errorf("KEYVEND_DATA_DIR: %w", err)
		}
	}
	db, err := store.OpenSQLite(s.sqlitePath())
	if err != nil {
		return nil, fmt.Errorf("KEYVEND_DATA_DIR: %w", err)
	}
	return db, nil
}

// openServices unlocks a migrated database with the master key.
func (s *settings) openServices(ctx context.Context, db *store.DB, now func() time.Time, log *slog.Logger) (*services.Services, error) {
	open := func(key secret.Value) (*services.Services, error) {
		master, err := keyring.ParseMasterKey(key)
		if err != nil {
			return nil, fmt.Errorf("%s %w", s.masterKeyPath(), err)
		}
		return services.New(ctx, db, services.Config{
			MasterKey: master, PublicURL: string(s.PublicURL), OpenSignup: bool(s.OpenSignup), RateLimit: int(s.RateLimit),
			PartnerKey: s.PartnerKey, DefaultWalletID: s.DefaultWallet, DefaultLeaseTTL: time.Duration(s.DefaultTTL) * time.Second,
			BankrAPIURL: s.BankrAPIURL.url, BankrLLMURL: s.BankrLLMURL.url, Webhook: s.webhook, Now: now, Log: log,
		})
	}
	key, source := s.MasterKey, "KEYVEND_MASTER_KEY"
	if key.IsZero() {
		var err error
		source = "KEYVEND_MASTER_KEY is not set, so the key comes from " + s.masterKeyPath()
		if key, err = readSecretFile(s.masterKeyPath()); err != nil {
			return nil, fmt.Errorf("%s, but %w", source, err)
		}
	}
	opened, err := open(key)
	if !errors.Is(err, keyring.ErrWrongMasterKey) {
		return opened, err
	}
	// A rotation may have been interrupted between the database and the file.
	if next, readErr := readSecretFile(s.nextMasterKeyPath()); readErr == nil && s.MasterKey.IsZero() {
		if opened, err := open(next); err == nil {
			return opened, renameDurably(s.nextMasterKeyPath(), s.masterKeyPath())
		}
	}
	return nil, fmt.Errorf("%s: %w", source, err)
}
