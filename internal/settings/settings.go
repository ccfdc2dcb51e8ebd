package settings

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"strings"

	"github.com/keyvend/keyvend/internal/files"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/notify"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/store"
)

// maxDrainSeconds is what the systemd unit and the Compose file wait for.
const maxDrainSeconds = 600

// Server is the one table of the server's settings. Each secret can also be
// read from the file that its name with _FILE gives.
type Server struct {
	Addr           address      `env:"KEYVEND_ADDR" envDefault:"127.0.0.1:8787"`
	PublicURL      PublicURL    `env:"KEYVEND_PUBLIC_URL"`
	DataDir        string       `env:"KEYVEND_DATA_DIR" envDefault:"./data"`
	DatabaseURL    secret.Value `env:"KEYVEND_DATABASE_URL"`
	MasterKey      secret.Value `env:"KEYVEND_MASTER_KEY"`
	AdminEmail     string       `env:"KEYVEND_ADMIN_EMAIL"`
	AdminPassword  secret.Value `env:"KEYVEND_ADMIN_PASSWORD"`
	OpenSignup     toggle       `env:"KEYVEND_OPEN_SIGNUP"`
	RateLimit      count        `env:"KEYVEND_RATE_LIMIT" envDefault:"6000"`
	RetainDays     retained     `env:"KEYVEND_RETAIN_DAYS"`
	WebhookURL     secret.Value `env:"KEYVEND_WEBHOOK_URL"`
	WebhookSecret  secret.Value `env:"KEYVEND_WEBHOOK_SECRET"`
	TLSCertFile    string       `env:"KEYVEND_TLS_CERT_FILE"`
	TLSKeyFile     string       `env:"KEYVEND_TLS_KEY_FILE"`
	TrustedProxies networks     `env:"KEYVEND_TRUSTED_PROXIES"`
	MetricsAddr    address      `env:"KEYVEND_METRICS_ADDR"`
	DrainSeconds   count        `env:"KEYVEND_DRAIN_SECS" envDefault:"15"`
	LogLevel       slog.Level   `env:"KEYVEND_LOG_LEVEL" envDefault:"info"`
	Issuer         secureURL    `env:"KEYVEND_ATTESTATION_ISSUER" envDefault:"https://confidentialcomputing.googleapis.com"`
	PartnerKey     secret.Value `env:"BANKR_PARTNER_KEY"`
	DefaultWallet  string       `env:"BANKR_DEFAULT_WALLET_ID"`
	DefaultTTL     count        `env:"BANKR_DEFAULT_LEASE_TTL_SECS" envDefault:"3600"`
	PartnerCalls   count        `env:"BANKR_PARTNER_CALLS_PER_MINUTE"`
	Writes         count        `env:"BANKR_WRITES_PER_MINUTE" envDefault:"10"`
	BankrAPIURL    bankrURL     `env:"BANKR_API_URL" envDefault:"https://api.bankr.bot"`
	BankrLLMURL    bankrURL     `env:"BANKR_LLM_URL" envDefault:"https://llm.bankr.bot"`

	// Webhook is made from the two settings for it, or nil.
	Webhook *notify.Webhook

	masterKeyFile string
}

// Load reads and checks the settings of `keyvend serve`.
func Load(environment Environment) (*Server, error) {
	s, err := parse[Server](environment)
	if err != nil {
		return nil, err
	}
	s.masterKeyFile = environment.Get("KEYVEND_MASTER_KEY_FILE")
	return s, errors.Join(s.check(), s.checkDataDir(strings.TrimSpace(environment["KEYVEND_DATA_DIR"])))
}

func (s *Server) check() error {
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
		wrong("KEYVEND_DATABASE_URL", store.CheckPostgresURL(s.DatabaseURL))
		insist("KEYVEND_MASTER_KEY", !s.MasterKey.IsZero(), "is required with PostgreSQL; make one with `openssl rand -base64 32`")
	}
	if !s.MasterKey.IsZero() {
		_, err = keyring.ParseMasterKey(s.MasterKey)
		wrong("KEYVEND_MASTER_KEY", err)
	}
	if !s.PartnerKey.IsZero() {
		s.PartnerKey, err = shape.PartnerKey(s.PartnerKey)
		wrong("BANKR_PARTNER_KEY", err)
	}
	if s.DefaultWallet != "" {
		s.DefaultWallet, err = shape.WalletID(s.DefaultWallet)
		wrong("BANKR_DEFAULT_WALLET_ID", err)
	}
	if !s.WebhookURL.IsZero() {
		insist("KEYVEND_WEBHOOK_URL", hasScheme(s.WebhookURL, "https", "http"), "must be an https:// or http:// URL, with any password in it percent-encoded")
		s.Webhook, err = notify.NewWebhook(s.WebhookURL, s.WebhookSecret)
		wrong("KEYVEND_WEBHOOK_SECRET", err)
	}
	insist("BANKR_DEFAULT_LEASE_TTL_SECS", s.DefaultTTL >= 1 && float64(s.DefaultTTL) <= models.MaxLeaseLife.Seconds(), "must be from 1 to 86400")
	insist("KEYVEND_DRAIN_SECS", s.DrainSeconds <= maxDrainSeconds, "must be from 0 to 600")
	insist("BANKR_PARTNER_CALLS_PER_MINUTE", s.PartnerCalls != 1, "must be at least 2, since a lease takes two calls; leave it out to have it learned")
	insist("BANKR_WRITES_PER_MINUTE", s.Writes >= 2, "must be at least 2, since one is kept for a write that a person has approved")
	insist("KEYVEND_ADMIN_EMAIL and KEYVEND_ADMIN_PASSWORD", (s.AdminEmail == "") == s.AdminPassword.IsZero(), "set both, or neither")
	insist("KEYVEND_TLS_CERT_FILE and KEYVEND_TLS_KEY_FILE", (s.TLSCertFile == "") == (s.TLSKeyFile == ""), "set both, or neither")
	return errors.Join(problems...)
}

func hasScheme(address secret.Value, schemes ...string) bool {
	parsed, err := url.Parse(address.Reveal())
	return err == nil && parsed.Opaque == "" && slices.Contains(schemes, parsed.Scheme)
}

func (s *Server) UsesSQLite() bool { return s.DatabaseURL.IsZero() }

// TLSConfig is nil for a server without TLS.
func (s *Server) TLSConfig() (*tls.Config, error) {
	if s.TLSCertFile == "" {
		return nil, nil
	}
	certificate, err := files.ReadKeyPair(s.TLSCertFile, s.TLSKeyFile)
	if err != nil {
		return nil, fmt.Errorf("KEYVEND_TLS_CERT_FILE and KEYVEND_TLS_KEY_FILE: %w", err)
	}
	return &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}, nil
}
