package cli

import (
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"reflect"
	"slices"
	"strings"

	"github.com/caarlos0/env/v11"

	"github.com/keyvend/keyvend/services"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// settings is the one table of the server's settings. Each secret can also be
// read from the file that its name with _FILE gives.
type settings struct {
	Addr           address      `env:"KEYVEND_ADDR" envDefault:"127.0.0.1:8787"`
	PublicURL      publicURL    `env:"KEYVEND_PUBLIC_URL"`
	DataDir        string       `env:"KEYVEND_DATA_DIR" envDefault:"./data"`
	DatabaseURL    secret.Value `env:"KEYVEND_DATABASE_URL"`
	MasterKey      secret.Value `env:"KEYVEND_MASTER_KEY"`
	AdminEmail     string       `env:"KEYVEND_ADMIN_EMAIL"`
	AdminPassword  secret.Value `env:"KEYVEND_ADMIN_PASSWORD"`
	OpenSignup     toggle       `env:"KEYVEND_OPEN_SIGNUP"`
	RateLimit      count        `env:"KEYVEND_RATE_LIMIT" envDefault:"6000"`
	WebhookURL     secret.Value `env:"KEYVEND_WEBHOOK_URL"`
	WebhookSecret  secret.Value `env:"KEYVEND_WEBHOOK_SECRET"`
	TLSCertFile    string       `env:"KEYVEND_TLS_CERT_FILE"`
	TLSKeyFile     string       `env:"KEYVEND_TLS_KEY_FILE"`
	TrustedProxies networks     `env:"KEYVEND_TRUSTED_PROXIES"`
	MetricsAddr    address      `env:"KEYVEND_METRICS_ADDR"`
	LogLevel       slog.Level   `env:"KEYVEND_LOG_LEVEL" envDefault:"info"`
	PartnerKey     secret.Value `env:"BANKR_PARTNER_KEY"`
	DefaultWallet  string       `env:"BANKR_DEFAULT_WALLET_ID"`
	DefaultTTL     count        `env:"BANKR_DEFAULT_LEASE_TTL_SECS" envDefault:"3600"`
	BankrAPIURL    bankrURL     `env:"BANKR_API_URL" envDefault:"https://api.bankr.bot"`
	BankrLLMURL    bankrURL     `env:"BANKR_LLM_URL" envDefault:"https://llm.bankr.bot"`

	webhook *services.Webhook
}

// Environment is a set of variables, as the process has or a test makes one.
type Environment map[string]string

func processEnvironment() Environment { return env.ToMap(os.Environ()) }

func (e Environment) get(name string) string { return strings.TrimSpace(e[name]) }

// secret reads a variable, or the file that its _FILE form names.
func (e Environment) secret(name string) (secret.Value, error) {
	path := e.get(name + "_FILE")
	if path == "" {
		return secret.New(e.get(name)), nil
	}
	if e.get(name) != "" {
		return secret.Value{}, fmt.Errorf("%[1]s and %[1]s_FILE are both set; keep one", name)
	}
	value, err := readSecretFile(path)
	if err != nil {
		return value, fmt.Errorf("%s_FILE: %w", name, err)
	}
	return value, nil
}

func loadSettings(environment Environment) (*settings, error) {
	values, names := map[string]string{}, map[string]string{}
	for field := range reflect.TypeFor[settings]().Fields() {
		name := field.Tag.Get("env")
		names[field.Name], values[name] = name, environment.get(name)
		if field.Type == reflect.TypeFor[secret.Value]() {
			value, err := environment.secret(name)
			if err != nil {
				return nil, err
			}
			values[name] = value.Reveal()
		}
	}
	var s settings
	if err := env.ParseWithOptions(&s, env.Options{Environment: values}); err != nil {
		if wrong, ok := errors.AsType[env.ParseError](err); ok {
			return nil, fmt.Errorf("%s: %w", names[wrong.Name], wrong.Err)
		}
		return nil, err
	}
	return &s, s.check()
}

func (s *settings) check() error {
	var problems []error
	wrong := func(name string, err error) {
		if err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", name, err))
		}
	}
	insist := func(name string, holds bool, otherwise string) {
		if !holds {
			wrong(name, errors.New(otherwise))
		}
	}
	var err error
	if !s.DatabaseURL.IsZero() {
		insist("KEYVEND_DATABASE_URL", hasScheme(s.DatabaseURL, "postgres", "postgresql"), "must be a postgres:// URL; leave it out to use SQLite")
		insist("KEYVEND_MASTER_KEY", !s.MasterKey.IsZero(), "is required with PostgreSQL; make one with `openssl rand -base64 32`")
	}
	if !s.MasterKey.IsZero() {
		_, err = keyring.ParseMasterKey(s.MasterKey)
		wrong("KEYVEND_MASTER_KEY", err)
	}
	if !s.PartnerKey.IsZero() {
		s.PartnerKey, err = bankr.CleanPartnerKey(s.PartnerKey)
		wrong("BANKR_PARTNER_KEY", err)
	}
	if s.DefaultWallet != "" {
		s.DefaultWallet, err = bankr.CleanWalletID(s.DefaultWallet)
		wrong("BANKR_DEFAULT_WALLET_ID", err)
	}
	if !s.WebhookURL.IsZero() {
		insist("KEYVEND_WEBHOOK_URL", hasScheme(s.WebhookURL, "https", "http"), "must be an https:// or http:// URL")
		s.webhook, err = services.NewWebhook(s.WebhookURL, s.WebhookSecret)
		wrong("KEYVEND_WEBHOOK_SECRET", err)
	}
	insist("BANKR_DEFAULT_LEASE_TTL_SECS", s.DefaultTTL >= 1 && float64(s.DefaultTTL) <= services.MaxLeaseLife.Seconds(), "must be from 1 to 86400")
	insist("KEYVEND_ADMIN_EMAIL and KEYVEND_ADMIN_PASSWORD", (s.AdminEmail == "") == s.AdminPassword.IsZero(), "set both, or neither")
	insist("KEYVEND_TLS_CERT_FILE and KEYVEND_TLS_KEY_FILE", (s.TLSCertFile == "") == (s.TLSKeyFile == ""), "set both, or neither")
	return errors.Join(problems...)
}

func hasScheme(address secret.Value, schemes ...string) bool {
	parsed, err := url.Parse(address.Reveal())
	return err == nil && parsed.Opaque == "" && slices.Contains(schemes, parsed.Scheme)
}
