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
	"github.com/keyvend/keyvend/services/notify/channel"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/store"
)

// maxDrainSeconds is what the systemd unit and the Compose file wait for.
const maxDrainSeconds = 600

// Server is the one table of the server's settings. Each secret can also be
// read from the file that its name with _FILE gives. The comments on the fields
// become docs/reference/settings.md.
type Server struct {
	// The address and port to listen on.
	Addr address `env:"KEYVEND_ADDR" envDefault:"127.0.0.1:8787"`
	// The address at which people and Shroud nodes reach the server. Links use it, and
	// `https` makes cookies Secure. If it is not set, it is made from `KEYVEND_ADDR`.
	PublicURL PublicURL `env:"KEYVEND_PUBLIC_URL"`
	// The folder for the SQLite database and the generated `master.key`.
	DataDir string `env:"KEYVEND_DATA_DIR" envDefault:"./data"`
	// A `postgres://` URL, to use PostgreSQL in place of SQLite. Percent-encode the
	// password: write `%2F` for `/`, `%23` for `#` and `%25` for `%`.
	DatabaseURL secret.Value `env:"KEYVEND_DATABASE_URL"`
	// The key that protects all stored secrets, as 32 bytes in base64. PostgreSQL
	// needs it. With SQLite, the first start generates one.
	MasterKey secret.Value `env:"KEYVEND_MASTER_KEY"`
	// The first owner's email. Without it, each start prints a set-up link until there is an owner.
	AdminEmail string `env:"KEYVEND_ADMIN_EMAIL"`
	// The first owner's password.
	AdminPassword secret.Value `env:"KEYVEND_ADMIN_PASSWORD"`
	// If `true`, anyone may create an organisation.
	OpenSignup toggle `env:"KEYVEND_OPEN_SIGNUP"`
	// The OpenID provider for [single sign-on](../guides/people.md#single-sign-on). It must use HTTPS, or be on loopback.
	OIDCIssuer string `env:"KEYVEND_OIDC_ISSUER"`
	// Keyvend's client id at that provider.
	OIDCClientID string `env:"KEYVEND_OIDC_CLIENT_ID"`
	// That client's secret.
	OIDCClientSecret secret.Value `env:"KEYVEND_OIDC_CLIENT_SECRET"`
	// The requests that one caller may make in a minute, on each server and Shroud node. 0 is no limit.
	RateLimit count `env:"KEYVEND_RATE_LIMIT" envDefault:"6000"`
	// Deletes [old history](limits.md#what-is-kept) after this many days, from 30 to 36,500.
	// If it is not set, everything is kept.
	RetainDays retained `env:"KEYVEND_RETAIN_DAYS"`
	// A webhook for the [notices](notices.md) of the operator's organisation, beside those under Settings.
	WebhookURL secret.Value `env:"KEYVEND_WEBHOOK_URL"`
	// The secret that signs each notice.
	WebhookSecret secret.Value `env:"KEYVEND_WEBHOOK_SECRET"`
	// A certificate in PEM, to serve HTTPS. It is read at the start and on SIGHUP.
	TLSCertFile string `env:"KEYVEND_TLS_CERT_FILE"`
	// That certificate's private key.
	TLSKeyFile string `env:"KEYVEND_TLS_KEY_FILE"`
	// The addresses or networks of reverse proxies whose `X-Forwarded-For` is believed.
	// Without it, all callers behind a proxy count as one address.
	TrustedProxies networks `env:"KEYVEND_TRUSTED_PROXIES"`
	// A second address to listen on, with no authentication, for [metrics](metrics.md)
	// and for `/debug/pprof/profile` and `/debug/pprof/heap`.
	MetricsAddr address `env:"KEYVEND_METRICS_ADDR"`
	// The seconds that open requests get [at shutdown](server.md#signals), from 0 to 600.
	DrainSeconds count `env:"KEYVEND_DRAIN_SECS" envDefault:"15"`
	// `debug` also logs successful reads and calls through Shroud.
	LogLevel slog.Level `env:"KEYVEND_LOG_LEVEL" envDefault:"info"`
	// Whose tokens admit [an attested node](nodes.md#joining). It must use HTTPS, or be on loopback.
	Issuer secureURL `env:"KEYVEND_ATTESTATION_ISSUER" envDefault:"https://confidentialcomputing.googleapis.com"`
	// The partner key of the operator's organisation, unless that stores one under
	// Settings. Another organisation can use it only for [wallets that it is lent](organisations.md#lending-wallets).
	PartnerKey secret.Value `env:"BANKR_PARTNER_KEY"`
	// Likewise, that organisation's default wallet.
	DefaultWallet string `env:"BANKR_DEFAULT_WALLET_ID"`
	// The seconds that a person's lease lasts, if they name no time. An agent's lasts 900.
	DefaultTTL count `env:"BANKR_DEFAULT_LEASE_TTL_SECS" envDefault:"3600"`
	// The calls a minute that Bankr takes from your address: [its allowance](../internals/promises.md#sharing-bankrs-allowance).
	// If it is not set, Keyvend learns it from Bankr's first 429.
	PartnerCalls count `env:"BANKR_PARTNER_CALLS_PER_MINUTE"`
	// The [writes to a wallet](wallet.md#bankrs-limit-on-writes) that Bankr takes from your address in a minute.
	Writes count `env:"BANKR_WRITES_PER_MINUTE" envDefault:"10"`
	// Where Bankr's partner, Agent and Wallet APIs are. Only a loopback address may use `http`.
	BankrAPIURL bankrURL `env:"BANKR_API_URL" envDefault:"https://api.bankr.bot"`
	// Likewise, where Bankr's LLM gateway is. A final `/v1` is dropped from both.
	BankrLLMURL bankrURL `env:"BANKR_LLM_URL" envDefault:"https://llm.bankr.bot"`

	// Webhook is made from the two settings for it, or nil.
	Webhook *channel.Target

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
		insist("KEYVEND_MASTER_KEY", !s.MasterKey.IsZero(), "is required with PostgreSQL; after a move give the one from master.key, and for a new installation make one with `openssl rand -base64 32`")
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
		s.Webhook, err = channel.NewWebhook(s.WebhookURL, s.WebhookSecret)
		wrong("KEYVEND_WEBHOOK_SECRET", err)
	}
	if s.OIDCIssuer != "" {
		s.OIDCIssuer = strings.TrimSuffix(s.OIDCIssuer, "/.well-known/openid-configuration")
		_, err = SecureAddress(s.OIDCIssuer)
		wrong("KEYVEND_OIDC_ISSUER", err)
	}
	noSSO := s.OIDCIssuer == ""
	insist("KEYVEND_OIDC_ISSUER, KEYVEND_OIDC_CLIENT_ID and KEYVEND_OIDC_CLIENT_SECRET", noSSO == (s.OIDCClientID == "") && noSSO == s.OIDCClientSecret.IsZero(), "set all three, or none")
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
