package harness

import (
	"github.com/google/uuid"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// SystemVault returns the path of the vault that holds the leased keys.
func (a Actor) SystemVault() string {
	return "/v1/vaults/" + a.Get("/v1/org/agent-keys-vault").Is(200).Text("vault_id")
}

// NewVault makes a vault and returns its path.
func (a Actor) NewVault() string {
	return "/v1/vaults/" + a.Post("/v1/vaults", `{"name":%q}`, uuid.NewString()).Is(201).Text("id")
}

// Events lists audit events. An empty filter matches all.
func (a Actor) Events(action, resourceID string) Answer {
	return a.Get("/v1/audit/events?limit=1000&action=" + action + "&resource_id=" + resourceID).Is(200)
}

// StoreSecrets stores one of each kind, and returns the check that all still open.
func (w *World) StoreSecrets() (stillOpen func()) {
	w.Owner.Put("/v1/org/bankr-config", `{"partner_key":%q}`, sandbox.PartnerKey).Is(200)
	g, path := w.AgentWithLease(""), w.Owner.NewVault()+"/secrets/a"
	w.Owner.Put(path, `{"value":"marker-value"}`).Is(201)
	destination := w.Owner.AddDestination("slack", w.NewChat("slack").URL, `,"events":["budget.spent"]`)
	app := w.AppWith(w.Owner.Confirming(Password).Post("/v1/auth/mfa/setup", "").Is(200).Text("secret"))
	return func() {
		w.T.Helper()
		// Only a key that opens can tell a wrong code.
		w.Owner.Post("/v1/auth/mfa/verify-setup", `{"code":%q}`, app.Wrong()).Is(400, "that code is wrong")
		w.Owner.Post(destination+"/test", "").Is(200, `"delivered":true`)
		w.Owner.Get(path).Is(200, "marker-value")
		g.Chat().Is(200)
		g.Delete(g.KeyPath(g.Lease(""))).Is(204)
	}
}
