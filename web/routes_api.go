package web

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/api"
	"github.com/keyvend/keyvend/handlers/mcp"
	"github.com/keyvend/keyvend/services/proxy/link"
)

// routeAPI only says who is asking. What they may do is for the services.
func (a *app) routeAPI() {
	s := a.services
	known := a.authenticated(s.Auth.Authenticate)

	a.Get("/openapi.json", a.anyone, api.OpenAPI)
	a.Post("/mcp", a.authenticated(s.Auth.AuthenticateAgent), mcp.Handler(s, a.describe, a.config.Dashboard.PublicURL, a.config.Version))

	a.routePeople(known)

	config := api.BankrConfig{Config: s.Partner}
	a.Get("/v1/org/bankr-config", known, config.Get)
	a.Put("/v1/org/bankr-config", known, config.Set)
	a.Delete("/v1/org/bankr-config", known, config.Remove)

	audit := api.Audit{Audit: s.Audit}
	a.Get("/v1/audit/events", known, audit.List)
	a.Get("/v1/audit/export", known, audit.Export)

	agents := api.Agents{Agents: s.Agents, Wallets: s.Wallets}
	a.Post("/v1/agents", known, agents.Create)
	a.Get("/v1/agents", known, agents.List)
	a.Get("/v1/agents/:agent", known, agents.Get)
	a.Patch("/v1/agents/:agent", known, agents.Update)
	a.Delete("/v1/agents/:agent", known, agents.Delete)
	a.Post("/v1/agents/:agent/rotate-key", known, agents.RotateKey)
	a.Post("/v1/org/auto-lease/restore", known, agents.RestoreAutoLease)
	a.Post("/v1/org/auto-lease/keep-off", known, agents.KeepAutoLeaseOff)

	status := api.Status{Overview: s.Overview, Switch: s.Pause}
	a.Get("/v1/agents/:agent/status", known, status.Agent)
	a.Get("/v1/org/status", known, status.Org)
	a.Post("/v1/org/pause", known, status.Pause)
	a.Post("/v1/org/status/dismiss", known, status.Dismiss)
	a.Post("/v1/org/resume", known, status.Resume)

	a.routeLeases(known)
	a.routeSpend(known)
	a.routeVaults(known)
	a.routeShroudNodes(known)
	a.routePayments(known)
	a.routeDestinations(known)
	a.routeOrgs(known)

	approvals := api.Approvals{Approvals: s.Approvals, Payments: s.Payments}
	a.Post("/v1/approvals/request", known, approvals.Request)
	a.Get("/v1/approvals", known, approvals.List)
	a.Get("/v1/approvals/:approval", known, approvals.Get)
	a.Get("/v1/approvals/:approval/status", known, approvals.Status)
	a.Post("/v1/approvals/:approval/decide", known, approvals.Decide(""))
	a.Post("/v1/approvals/:approval/approve", known, approvals.Decide("approve"))
	a.Post("/v1/approvals/:approval/deny", known, approvals.Decide("reject"))
	a.Post("/v1/approvals/:approval/cancel", known, approvals.Cancel)
	a.Post("/v1/agents/:agent/approvals/reject-all", known, approvals.RejectAll)
	a.Post("/v1/agents/:agent/approvals/unlock", known, approvals.Unlock)
}

func (a *app) routePeople(known fiber.Handler) {
	s := a.services
	signingIn, enrolling := a.anyoneCome(toSignIn), a.authenticated(s.Auth.AuthenticateToEnrol)

	auth := api.Auth{Auth: s.Auth, Signup: s.Signup, Devices: s.Devices, Agents: s.Agents}
	a.Post("/v1/auth/token", signingIn, auth.SignIn)
	a.Post("/v1/auth/mfa/verify", signingIn, auth.FinishSignIn)
	a.Post("/v1/auth/signup", a.anyone, auth.SignUp)
	a.Post("/v1/auth/agent-token", a.exchanging, auth.ExchangeAgentKey)
	a.Post("/v1/auth/api-key-token", a.exchanging, auth.ExchangeAPIKey)
	a.Post("/v1/auth/device/code", signingIn, auth.StartDevice)
	a.Post("/v1/auth/device/token", signingIn, auth.PollDevice)
	a.Delete("/v1/auth/token", enrolling, auth.SignOut)
	a.Post("/v1/auth/sign-out-elsewhere", known, auth.SignOutElsewhere)
	a.Post("/v1/auth/confirmations", known, auth.ConfirmList)

	factors := api.Factors{Auth: s.Auth}
	a.Get("/v1/auth/factors", enrolling, factors.List)
	a.Get("/v1/auth/mfa/status", enrolling, factors.Status)
	a.Post("/v1/auth/mfa/setup", enrolling, factors.BeginApp)
	a.Post("/v1/auth/mfa/verify-setup", enrolling, factors.FinishApp)
	a.Delete("/v1/auth/mfa", known, factors.RemoveApp)
	a.Delete("/v1/auth/factors/:factor", known, factors.Remove)
	a.Post("/v1/auth/recovery-codes", known, factors.RenewRecoveryCodes)

	keys := api.APIKeys{Keys: s.APIKeys}
	a.Post("/v1/auth/api-keys", known, keys.Create)
	a.Get("/v1/auth/api-keys", known, keys.List)
	a.Delete("/v1/auth/api-keys/:key", known, keys.Delete)

	members := api.Members{Members: s.Members}
	a.Get("/v1/auth/me", enrolling, members.Me)
	a.Get("/v1/org/members", known, members.List)
	a.Patch("/v1/org/members/:member", known, members.SetRole)
	a.Delete("/v1/org/members/:member", known, members.Remove)
	a.Post("/v1/org/members/:member/password-reset", known, members.ResetPassword)
	a.Post("/v1/org/invitations", known, members.Invite)
	a.Get("/v1/org/invitations", known, members.Invitations)
	a.Delete("/v1/org/invitations/:invitation", known, members.WithdrawInvitation)

	security := api.Security{Security: s.Security}
	a.Get("/v1/org/security", known, security.Get)
	a.Put("/v1/org/security", known, security.Set)
}

func (a *app) routeLeases(known fiber.Handler) {
	leases := api.Leases{Leases: a.services.Leases, Bills: a.services.Bills}
	a.Get("/v1/agents/:agent/bankr-keys", known, leases.List)
	a.Post("/v1/agents/:agent/bankr-keys/lease", known, leases.Issue)
	a.Post("/v1/agents/:agent/bankr-keys/revoke-all", known, leases.RevokeAll)
	a.Delete("/v1/agents/:agent/bankr-keys/:lease", known, leases.Revoke)
	a.Post("/v1/agents/:agent/bankr-keys/:lease/renew", known, leases.Renew)
	a.Post("/v1/agents/:agent/bankr-keys/:lease/proxy-token", known, leases.ProxyToken)
	a.Post("/v1/org/bankr-keys/revoke-all", known, leases.RevokeEverything)

	oversight := api.Oversight{Oversight: a.services.Oversight}
	a.Get("/v1/org/bankr-keys/unconfirmed", known, oversight.Unconfirmed)
	a.Post("/v1/org/bankr-keys/unconfirmed/:lease/retry", known, oversight.Retry)
	a.Post("/v1/org/bankr-keys/unconfirmed/:lease/settle", known, oversight.Settle)
	a.Get("/v1/org/bankr-status", known, oversight.BankrStatus)
	a.Delete("/v1/org/bankr-wallets/:wallet", known, oversight.ForgetWallet)
	a.Get("/v1/org/bankr-keys/suspects", known, oversight.Suspects)
	a.Post("/v1/org/bankr-keys/suspects/:suspect/revoke", known, oversight.RevokeSuspect)
	a.Post("/v1/org/bankr-keys/suspects/:suspect/dismiss", known, oversight.DismissSuspect)
	a.Get("/v1/org/bankr-keys/foreign", known, oversight.ForeignKeys)
	a.Post("/v1/org/bankr-keys/foreign/:installation/revoke", known, oversight.RevokeForeignKeys)
	a.Put("/v1/org/expected-installations/:installation", known, oversight.Expect)
	a.Delete("/v1/org/expected-installations/:installation", known, oversight.StopExpecting)
}

func (a *app) routeShroudNodes(known fiber.Handler) {
	nodes := api.ShroudNodes{Nodes: a.services.Nodes}
	a.Post("/v1/org/shroud-nodes", known, nodes.Register)
	a.Get("/v1/org/shroud-nodes", known, nodes.List)
	a.Patch("/v1/org/shroud-nodes/:node", known, nodes.Update)
	a.Delete("/v1/org/shroud-nodes/:node", known, nodes.Delete)
	a.Get("/v1/org/shroud-settings", known, nodes.Settings)
	a.Put("/v1/org/shroud-settings", known, nodes.Configure)

	a.Post(link.Path+string(link.KindNonce), a.anyoneCome(toJoin), nodes.Nonce)
	a.Post(link.Path+string(link.KindSession), a.anyoneCome(toJoin), nodes.Session)
	for _, kind := range []link.Kind{link.KindLoan, link.KindCheck, link.KindReport} {
		a.Post(link.Path+string(kind), nodes.Exchange(kind))
	}
}

func (a *app) routeSpend(known fiber.Handler) {
	s := a.services
	spend := api.Spend{Usage: s.Usage, Budgets: s.Budgets, Prices: s.Prices, Log: s.CallLog}
	a.Get("/v1/agents/:agent/usage", known, spend.AgentUsage)
	a.Get("/v1/agents/:agent/budget", known, spend.AgentBudget)
	a.Post("/v1/agents/:agent/budget/top-ups", known, spend.TopUpAgent)
	a.Delete("/v1/agents/:agent/budget/top-ups", known, spend.RemoveAgentTopUps)
	a.Get("/v1/org/usage", known, spend.OrgUsage)
	a.Get("/v1/org/spend", known, spend.Breakdown)
	a.Get("/v1/org/budget", known, spend.OrgBudget)
	a.Put("/v1/org/budget", known, spend.SetOrgBudget)
	a.Post("/v1/org/budget/top-ups", known, spend.TopUpOrg)
	a.Delete("/v1/org/budget/top-ups", known, spend.RemoveOrgTopUps)
	a.Get("/v1/org/prices", known, spend.ListPrices)
	a.Put("/v1/org/prices", known, spend.SetPrice)
	a.Delete("/v1/org/prices", known, spend.RemovePrice)
	a.Get("/v1/shroud/activity", known, spend.Activity)
}

func (a *app) routePayments(known fiber.Handler) {
	payments := api.Payments{Payments: a.services.Payments, Tokens: a.services.Tokens}
	a.Get("/v1/org/payments", known, payments.List)
	a.Get("/v1/org/payments/export", known, payments.Export)
	a.Get("/v1/org/known-tokens", known, payments.ListTokens)
	a.Post("/v1/org/known-tokens", known, payments.AddToken)
	a.Delete("/v1/org/known-tokens/:chain/:address", known, payments.RemoveToken)

	rules := api.SpendingRules{Rules: a.services.SpendingRules}
	a.Get("/v1/agents/:agent/spending-rules", known, rules.List)
	a.Post("/v1/agents/:agent/spending-rules", known, rules.Add)
	a.Delete("/v1/agents/:agent/spending-rules/:rule", known, rules.Remove)
	a.Post("/v1/agents/:agent/spending-rules/:rule/confirm", known, rules.Confirm)

	wallets := api.Wallets{Wallets: a.services.Wallets}
	a.Get("/v1/agents/:agent/wallet", known, wallets.Get)
	a.Post("/v1/agents/:agent/wallet", known, wallets.Make)
	a.Post("/v1/agents/:agent/wallet/refresh", known, wallets.Refresh)
	a.Get("/v1/org/bankr-wallets", known, wallets.List)
}

func (a *app) routeDestinations(known fiber.Handler) {
	destinations := api.Destinations{Notifications: a.services.Notifications}
	a.Get("/v1/org/notifications", known, destinations.List)
	a.Post("/v1/org/notifications", known, destinations.Add)
	a.Patch("/v1/org/notifications/:destination", known, destinations.Update)
	a.Delete("/v1/org/notifications/:destination", known, destinations.Remove)
	a.Post("/v1/org/notifications/:destination/test", known, destinations.Test)
}

func (a *app) routeOrgs(known fiber.Handler) {
	orgs := api.Orgs{Orgs: a.services.Orgs}
	a.Post("/v1/orgs", known, orgs.Create)
	a.Get("/v1/orgs", known, orgs.List)
	a.Get("/v1/orgs/:org", known, orgs.Get)
	a.Post("/v1/orgs/:org/invitation", known, orgs.InviteOwner)
	a.Post("/v1/orgs/:org/suspend", known, orgs.Suspend)
	a.Post("/v1/orgs/:org/resume", known, orgs.Resume)
	a.Post("/v1/orgs/:org/wallets", known, orgs.LendNew)
	a.Put("/v1/orgs/:org/wallets/:wallet", known, orgs.Lend)
	a.Delete("/v1/orgs/:org/wallets/:wallet", known, orgs.TakeBack)
}

func (a *app) routeVaults(known fiber.Handler) {
	vaults := api.Vaults{Vaults: a.services.Vaults}
	a.Get("/v1/org/agent-keys-vault", known, vaults.AgentKeys)
	a.Post("/v1/vaults", known, vaults.Create)
	a.Get("/v1/vaults", known, vaults.List)
	a.Get("/v1/vaults/:vault", known, vaults.Get)
	a.Delete("/v1/vaults/:vault", known, vaults.Delete)

	secrets := api.Secrets{Secrets: a.services.Secrets}
	a.Get("/v1/vaults/:vault/secrets", known, secrets.List)
	a.Put("/v1/vaults/:vault/secrets/*", known, secrets.Put)
	a.Get("/v1/vaults/:vault/secrets/*", known, secrets.Get)
	a.Delete("/v1/vaults/:vault/secrets/*", known, secrets.Delete)

	policies := api.Policies{Policies: a.services.Policies}
	a.Post("/v1/vaults/:vault/policies", known, policies.Create)
	a.Get("/v1/vaults/:vault/policies", known, policies.List)
	a.Put("/v1/vaults/:vault/policies/:policy", known, policies.Update)
	a.Delete("/v1/vaults/:vault/policies/:policy", known, policies.Delete)
}
