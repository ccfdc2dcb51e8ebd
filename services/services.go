// Package services wires the subjects together, and has no rule of its own.
// Each subject is a package below it. Every method there that acts for someone
// takes the caller and authorises it, so the API, the dashboard, MCP and the
// proxy cannot disagree.
package services

import (
	"context"
	"errors"
	"log/slog"
	"net/url"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/keyvend/keyvend/services/admin"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/attest"
	"github.com/keyvend/keyvend/services/audit"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/bills"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/health"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/identity/sso"
	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/internal/cascade"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/leases/partner"
	"github.com/keyvend/keyvend/services/leases/scheduler"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/nodes"
	"github.com/keyvend/keyvend/services/notify"
	"github.com/keyvend/keyvend/services/notify/channel"
	"github.com/keyvend/keyvend/services/orgs"
	"github.com/keyvend/keyvend/services/overview"
	"github.com/keyvend/keyvend/services/pause"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/proxy"
	"github.com/keyvend/keyvend/services/retention"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/calllog"
	"github.com/keyvend/keyvend/services/spend/prices"
	"github.com/keyvend/keyvend/services/store"
	"github.com/keyvend/keyvend/services/vaults"
	"github.com/keyvend/keyvend/services/wallets"
)

// Config is what the services need from the settings.
type Config struct {
	MasterKey  keyring.MasterKey
	PublicURL  string
	OpenSignup bool
	RateLimit  int
	// RetainDays is zero where history is kept for ever.
	RetainDays int
	// PartnerCallsPerMinute is zero where the allowance has to be learned.
	PartnerCallsPerMinute int
	WritesPerMinute       int
	PartnerKey            secret.Value
	DefaultWalletID       string
	DefaultLeaseTTL       time.Duration
	BankrAPIURL           *url.URL
	BankrLLMURL           *url.URL
	AttestationIssuer     string
	Webhook               *channel.Target
	SSO                   sso.Config
	Now                   func() time.Time
	Log                   *slog.Logger
}

// Services is the set of services.
type Services struct {
	Installation  *installation.Installation
	Health        *health.Monitor
	Auth          *identity.Auth
	Signup        *identity.Signup
	Devices       *identity.Devices
	APIKeys       *identity.APIKeys
	Members       *identity.Members
	SSO           *identity.SSO
	Security      *identity.Security
	Vaults        *vaults.Vaults
	Secrets       *vaults.Secrets
	Policies      *vaults.Policies
	Agents        *agents.Agents
	Scheduler     *scheduler.Scheduler
	Partner       *partner.Partner
	Leases        *leases.Leases
	Revoker       *leases.Revoker
	Reconciler    *leases.Reconciler
	Oversight     *leases.Oversight
	Usage         *spend.Usage
	Budgets       *spend.Budgets
	Alerts        *spend.Alerts
	Ledger        *spend.Ledger
	Credits       *spend.Credits
	Bills         *bills.Bills
	Prices        *prices.Catalog
	CallLog       *calllog.Log
	Approvals     *approvals.Approvals
	Payments      *payments.Payments
	Tokens        *payments.Tokens
	SpendingRules *payments.Rules
	Wallets       *wallets.Wallets
	Proxy         *proxy.Proxy
	Nodes         *nodes.Nodes
	Pause         *pause.Pause
	Orgs          *orgs.Orgs
	Overview      *overview.Reader
	Admin         *admin.Admin
	Audit         *audit.Audit
	Notifications *notify.Notifications
	RateLimit     *limit.Limiter
	Metrics       *prometheus.Registry

	core      *core.Core
	retention *retention.Retention
}

// New builds the services on a migrated database. It fails if the master key
// is not that database's.
func New(ctx context.Context, db *store.DB, config Config) (*Services, error) {
	c, err := core.New(db, config.Now, config.Log)
	if err != nil {
		return nil, err
	}
	home, err := installation.Open(ctx, c, config.MasterKey)
	if err != nil {
		return nil, err
	}
	s := &Services{core: c, Installation: home, Metrics: prometheus.NewRegistry(), RateLimit: limit.New(config.RateLimit, time.Minute, "requests")}
	s.Metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	follow := new(cascade.Cascade)

	s.retention = retention.New(c, config.RetainDays)
	s.Health = health.New(c, db, home, s.Metrics)
	s.Audit = audit.New(c)
	s.Notifications = notify.New(c, home.Keys, config.Webhook, config.PublicURL)
	s.Auth = identity.NewAuth(c, home, s.Notifications, config.PublicURL)
	s.APIKeys = identity.NewAPIKeys(c)
	s.Members = identity.NewMembers(s.Auth, follow)
	s.Signup = identity.NewSignup(s.Auth, follow, config.OpenSignup)
	s.Devices = identity.NewDevices(s.Auth)
	s.SSO = identity.NewSSO(s.Signup, config.SSO)
	s.Security = identity.NewSecurity(s.SSO, follow)
	s.Vaults = vaults.New(c)
	s.Secrets = vaults.NewSecrets(c, home.Keys)
	s.Policies = vaults.NewPolicies(c, follow)
	s.Agents = agents.New(c, s.Auth, follow)

	if s.Scheduler, err = scheduler.New(ctx, c, config.PartnerCallsPerMinute); err != nil {
		return nil, err
	}
	partner.ShowAllowance(s.Metrics, s.Scheduler)
	client := bankr.NewClient(config.BankrAPIURL, config.BankrLLMURL, partner.CountFailures(s.Metrics))
	s.Partner = partner.New(c, home.Keys, client, s.Scheduler, follow, partner.Account{Key: config.PartnerKey, DefaultWallet: config.DefaultWalletID})
	s.Revoker = leases.NewRevoker(c, home.Keys, s.Partner, s.Scheduler, home.Name, s.Metrics)
	s.Leases = leases.New(s.Revoker, s.Auth, s.Notifications, follow, config.DefaultLeaseTTL)
	s.Reconciler = leases.NewReconciler(s.Revoker, home.CreatedAt)
	s.Oversight = leases.NewOversight(s.Revoker, s.Notifications)

	if s.Prices, err = prices.New(ctx, c, client.Models); err != nil {
		return nil, err
	}
	s.Usage = spend.NewUsage(c)
	s.Budgets = spend.NewBudgets(c)
	s.Alerts = spend.NewAlerts(c, s.Notifications)
	s.Ledger = spend.NewLedger(c, s.Metrics)
	s.Credits = spend.NewCredits(c, s.Notifications)
	s.CallLog = calllog.New(c)
	s.Bills = bills.New(c, home.Keys, client.Billed)

	s.Approvals = approvals.New(c, s.Notifications)
	s.Payments = payments.New(c, s.Approvals, s.Leases, config.WritesPerMinute)
	s.Tokens = payments.NewTokens(c)
	s.SpendingRules = payments.NewRules(s.Payments)
	s.Wallets = wallets.New(c, s.Agents, s.Leases, s.Partner, s.Scheduler)
	s.Proxy = proxy.New(c, proxy.Parts{
		Keys: home.Keys, Tickets: home.Signer.Box, Auth: s.Auth, RateLimit: s.RateLimit, Leases: s.Leases, Scheduler: s.Scheduler,
		Payments: s.Payments, Approvals: s.Approvals, Ledger: s.Ledger, Prices: s.Prices, Credits: s.Credits, Log: s.CallLog,
		LLM: bankr.NewGateway(config.BankrLLMURL), API: bankr.NewGateway(config.BankrAPIURL),
	}, s.Metrics)
	s.Nodes = nodes.New(c, s.Proxy, nodes.Config{
		Box: home.Signer.Box, Voucher: home.Signer.Voucher, Verifier: attest.NewVerifier(config.AttestationIssuer, c.Now),
		PublicURL: config.PublicURL, RateLimit: config.RateLimit,
	})
	s.Pause = pause.New(c, s.Notifications)
	s.Orgs = orgs.New(c, s.Members, s.Pause, s.Partner)
	s.Overview = overview.New(c, s.Leases, s.Partner, s.Proxy, s.Approvals, s.Health, s.Notifications)
	s.Metrics.MustRegister(s.Overview.Gauges())
	s.Admin = admin.New(c, home, s.Partner, s.Reconciler, s.Payments)
	s.addFollowers(follow)
	return s, nil
}

// addFollowers lists all that runs against the direction of imports.
func (s *Services) addFollowers(follow *cascade.Cascade) {
	follow.OrganizationFounded.Add(vaults.CreateSystemVault)
	follow.MemberRemoved.Add(vaults.DropMemberPolicies, leases.EndWithMember, s.Payments.VoidWithApprover)
	follow.MemberDemoted.Add(vaults.DropSelfGrants, leases.EndWithDemotion, s.Payments.VoidWithApprover)
	follow.FundsProtected.Add(leases.EndWithProtection)
	follow.LeasingAllowed.Add(vaults.GrantLeasing)
	follow.AgentChanged.Add(leases.FollowAgent)
	follow.AccessLowered.Add(leases.EndBeyondAccess, s.Payments.CancelWithAccess)
	follow.AccessRaised.Add(leases.EndWithRaise)
	follow.WalletChanged.Add(leases.EndWithWallet, s.Payments.VoidBecause("The agent's wallet was changed."))
	follow.DefaultWalletChanged.Add(leases.EndWithDefaultWallet, s.Payments.VoidWithDefaultWallet)
	follow.RecipientsChanged.Add(leases.EndWithRecipients, s.Payments.VoidBecause("The agent's allowed recipients were changed."))
	follow.AgentDeactivated.Add(s.Payments.VoidBecause("The agent was deactivated."))
	follow.RevokedAll.Add(payments.SuspendWithRevokeAll, s.Payments.VoidWithRevokeAll)
	follow.AgentDeleted.Add(leases.EndWithAgent, payments.DropWithAgent, s.Approvals.CancelWithAgent, vaults.DropAgentPolicies)
	follow.PartnerKeyStored.Add(leases.ReconcileAgain)
}

// Prune has each subject delete what it has no further use for.
func (s *Services) Prune(ctx context.Context) error {
	return errors.Join(s.Auth.Prune(ctx), s.Ledger.Prune(ctx), s.CallLog.Prune(ctx), s.Credits.Prune(ctx), s.Partner.Prune(ctx), s.Nodes.Prune(ctx),
		s.Bills.Prune(ctx), s.core.PruneRations(ctx), s.retention.Prune(ctx))
}

// Flush writes what this server has gathered about its calls.
func (s *Services) Flush(ctx context.Context) error {
	return errors.Join(s.Payments.Flush(ctx), s.CallLog.FlushAfter(ctx, s.Ledger.Flush), s.Credits.Flush(ctx), s.core.FlushRations(ctx))
}
