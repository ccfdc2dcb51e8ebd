package web

import (
	"net/http"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/middleware/etag"
	"github.com/gofiber/fiber/v2/middleware/filesystem"

	"github.com/keyvend/keyvend/services/identity/sso"
	"github.com/keyvend/keyvend/static"
)

// pageKey marks a request whose errors are for a browser.
type pageKey struct{}

func (a *app) routeDashboard() {
	d := a.dashboard
	page := func(c *fiber.Ctx) error {
		c.Locals(pageKey{}, true)
		a.pageHeaders(c)
		return c.Next()
	}
	revalidated := func(c *fiber.Ctx) error {
		c.Set(fiber.HeaderCacheControl, "no-cache")
		return c.Next()
	}
	a.Use("/assets", revalidated, etag.New(), filesystem.New(filesystem.Config{Root: http.FS(static.Files), PathPrefix: "assets"}))

	for path, handler := range map[string]fiber.Handler{"/login": d.SignIn, "/setup": d.SetUp, "/signup": d.SignUp, "/join": d.Join, "/reset": d.ResetPassword} {
		a.Get(path, page, a.anyoneCome(toSignIn), d.Anyone, handler)
		a.Post(path, page, a.anyoneCome(toSignIn), d.Anyone, handler)
	}
	for path, handler := range map[string]fiber.Handler{"/login/passkey": d.PasskeyOptions, "/login/sso": d.BeginSSO, sso.CallbackPath: d.FinishSSO} {
		a.Get(path, page, a.anyoneCome(toSignIn), d.Anyone, handler)
	}
	a.Get("/account", page, d.Enrolling, d.Account)
	for path, handler := range map[string]fiber.Handler{
		"/logout": d.SignOut, "/account/sso/fresh": d.BeginFreshSignIn,
		"/account/app/begin": d.BeginApp, "/account/app": d.FinishApp, "/account/passkeys/begin": d.BeginPasskey, "/account/passkeys": d.FinishPasskey,
	} {
		a.Post(path, page, d.Enrolling, handler)
	}

	get := func(path string, handler fiber.Handler) { a.Get(path, page, d.SignedIn, handler) }
	post := func(path string, handler fiber.Handler) { a.Post(path, page, d.SignedIn, handler) }

	get("/cli/verify", d.Device)
	post("/cli/verify", d.DecideDevice)

	get("/", d.Overview)
	post("/pause", d.Pause)
	post("/resume", d.Resume)
	post("/attention/dismiss", d.Dismiss)
	post("/checklist/hide", d.HideChecklist)
	post("/auto-lease/restore", d.RestoreAutoLease)
	post("/auto-lease/keep-off", d.KeepAutoLeaseOff)
	get("/leases", d.LiveLeases)
	post("/leases/revoke-all", d.RevokeEverything)
	post("/unconfirmed/:lease/retry", d.RetryRevocation)
	post("/unconfirmed/:lease/settle", d.SettleLease)
	post("/wallets/:wallet/forget", d.ForgetWallet)
	post("/suspects/:suspect/revoke", d.RevokeSuspect)
	post("/suspects/:suspect/dismiss", d.DismissSuspect)
	post("/installations/:installation/revoke", d.RevokeForeignKeys)
	post("/installations/:installation/expect", d.ExpectInstallation)
	post("/installations/:installation/forget", d.StopExpectingInstallation)

	get("/agents", d.Agents)
	get("/agents/new", d.NewAgent)
	post("/agents", d.CreateAgent)
	get("/agents/:agent", d.AgentTab(d.AgentKeys))
	get("/agents/:agent/wallet", d.AgentTab(d.AgentWallet))
	get("/agents/:agent/spend", d.AgentTab(d.AgentSpend))
	get("/agents/:agent/calls", d.AgentTab(d.AgentCalls))
	get("/agents/:agent/access", d.AgentTab(d.AgentAccess))
	get("/agents/:agent/activity", d.AgentTab(d.AgentActivity))
	get("/agents/:agent/settings", d.AgentTab(d.AgentSettings))
	post("/agents/:agent", d.UpdateAgent)
	post("/agents/:agent/activate", d.SetActive(true))
	post("/agents/:agent/deactivate", d.SetActive(false))
	post("/agents/:agent/rotate-key", d.RotateAgentKey)
	post("/agents/:agent/delete", d.DeleteAgent)
	post("/agents/:agent/allow-leasing", d.AllowLeasing)
	post("/agents/:agent/top-up", d.TopUpAgent)
	post("/agents/:agent/top-up/remove", d.RemoveAgentTopUps)
	post("/agents/:agent/leases", d.Lease)
	post("/agents/:agent/leases/revoke-all", d.RevokeAll)
	post("/agents/:agent/leases/:lease/renew", d.RenewLease)
	post("/agents/:agent/leases/:lease/revoke", d.RevokeLease)
	post("/agents/:agent/wallet", d.MakeWallet)
	post("/agents/:agent/wallet/refresh", d.RefreshWallet)
	post("/agents/:agent/wallet/:wallet/choose", d.ChooseWallet)
	post("/agents/:agent/spending-rules", d.AddRule)
	post("/agents/:agent/spending-rules/:rule/confirm", d.ConfirmRule)
	post("/agents/:agent/spending-rules/:rule/delete", d.RemoveRule)
	post("/agents/:agent/approvals/reject-all", d.RejectAll)
	post("/agents/:agent/approvals/unlock", d.UnlockRequests)

	get("/calls", d.Calls)
	get("/spend", d.Spend)
	get("/spend/export", d.ExportSpend)

	get("/approvals", d.Approvals)
	get("/approvals/:approval", d.Review)
	post("/approvals/:approval/approve", d.Approve)
	post("/approvals/:approval/reject", d.Reject)
	post("/approvals/:approval/cancel", d.Withdraw)
	post("/approvals/:approval/allow-like", d.AllowLike)

	get("/payments", d.Payments)
	get("/payments/export", d.ExportPayments)

	get("/vaults", d.Vaults)
	post("/vaults", d.CreateVault)
	get("/vaults/:vault", d.Vault)
	post("/vaults/:vault/delete", d.DeleteVault)
	post("/vaults/:vault/secrets", d.StoreSecret)
	post("/vaults/:vault/secrets/reveal", d.RevealSecret)
	post("/vaults/:vault/secrets/delete", d.DeleteSecret)
	post("/vaults/:vault/policies", d.CreatePolicy)
	get("/vaults/:vault/policies/:policy", d.Policy)
	post("/vaults/:vault/policies/:policy", d.UpdatePolicy)
	post("/vaults/:vault/policies/:policy/delete", d.DeletePolicy)

	get("/docs/*", d.Docs)

	get("/audit", d.Audit)
	get("/audit/export", d.ExportAudit)

	get("/settings", d.Settings)
	get("/settings/spend", d.SpendSettings)
	get("/settings/tokens", d.KnownTokens)
	post("/settings/tokens", d.AddKnownToken)
	post("/settings/tokens/:chain/:address/delete", d.RemoveKnownToken)
	get("/settings/notices", d.Destinations)
	post("/settings/notices", d.AddDestination)
	post("/settings/notices/:destination", d.UpdateDestination)
	post("/settings/notices/:destination/test", d.TestDestination)
	post("/settings/notices/:destination/delete", d.RemoveDestination)
	get("/settings/wallets", d.Wallets)
	post("/settings/wallets/:wallet/default", d.MakeDefaultWallet)
	get("/settings/orgs", d.Orgs)
	post("/settings/orgs", d.CreateOrg)
	post("/settings/orgs/:org/invitation", d.InviteOrgOwner)
	post("/settings/orgs/:org/suspend", d.SuspendOrg)
	post("/settings/orgs/:org/resume", d.ResumeOrg)
	post("/settings/orgs/:org/wallets", d.LendWallet)
	post("/settings/orgs/:org/new-wallet", d.LendNewWallet)
	post("/settings/orgs/:org/wallets/:wallet/delete", d.TakeWalletBack)
	get("/settings/nodes", d.Nodes)
	post("/settings/nodes", d.RegisterNode)
	post("/settings/nodes/require", d.RequireAttested)
	post("/settings/nodes/:node/address", d.SetNodeAddress)
	post("/settings/nodes/:node/delete", d.DeleteNode)
	post("/settings/budget", d.SaveBudget)
	post("/settings/top-up", d.TopUpOrg)
	post("/settings/top-up/remove", d.RemoveOrgTopUps)
	post("/settings/prices", d.SavePrice)
	post("/settings/prices/delete", d.RemovePrice)
	post("/settings/bankr", d.SaveBankr)
	post("/settings/bankr/test", d.TestBankr)
	post("/settings/bankr/delete", d.RemoveBankr)
	post("/settings/members/:member/role", d.SetRole)
	post("/settings/members/:member/delete", d.RemoveMember)
	post("/settings/invitations", d.Invite)
	post("/settings/invitations/:invitation/delete", d.WithdrawInvitation)
	post("/settings/api-keys", d.CreateAPIKey)
	post("/settings/api-keys/:key/delete", d.DeleteAPIKey)
	post("/settings/members/:member/password-reset", d.OfferReset)
	get("/settings/security", d.Security)
	post("/settings/security", d.SetSecurity)
	post("/settings/security/decline", d.DeclineProtection)

	post("/settings/password", d.ChangePassword)
	post("/account/factors/:factor/delete", d.RemoveFactor)
	post("/account/recovery-codes", d.RenewRecoveryCodes)
	post("/account/sign-out-elsewhere", d.SignOutElsewhere)
	post("/account/sso/link", d.LinkSSO)
	post("/account/sso/unlink", d.UnlinkSSO)
}
