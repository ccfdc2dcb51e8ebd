package dashboard

import (
	"cmp"
	"net/url"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/vaults"
	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) Vaults(c *fiber.Ctx) error {
	vaults, err := d.services.Vaults.List(c.UserContext(), caller(c), pageOf(c, "page", rowsPerPage))
	if err != nil {
		return err
	}
	return d.page(c, views.Vaults(vaults))
}

func (d *Dashboard) CreateVault(c *fiber.Ctx) error {
	vault, err := d.services.Vaults.Create(c.UserContext(), caller(c), vaults.VaultInput{Name: form(c).Get("name"), Description: form(c).Get("description")})
	if err != nil {
		return err
	}
	return d.leave(c, nil, "/vaults/"+vault.ID, "The vault is created.")
}

func (d *Dashboard) Vault(c *fiber.Ctx) error {
	ctx := c.UserContext()
	who := caller(c)
	id := c.Params("vault")
	var p views.VaultPage
	var errs [4]error
	p.Vault, errs[0] = d.services.Vaults.Get(ctx, who, id)
	p.Secrets, errs[1] = d.services.Secrets.List(ctx, who, id, "", pageOf(c, "secrets", rowsPerPage))
	p.Policies, errs[2] = d.services.Policies.List(ctx, who, id, pageOf(c, "policies", rowsPerPage))
	p.Rights, errs[3] = d.services.Secrets.Rights(ctx, who, id)
	if err := cmp.Or(errs[:]...); err != nil {
		return err
	}
	return d.page(c, views.Vault(p))
}

func (d *Dashboard) DeleteVault(c *fiber.Ctx) error {
	return d.leave(c, d.services.Vaults.Delete(c.UserContext(), caller(c), c.Params("vault")), "/vaults", "The vault is deleted.")
}

func (d *Dashboard) StoreSecret(c *fiber.Ctx) error {
	value := secret.New(input.Pasted(lineEnds.Replace(form(c).Get("value"))))
	row, err := d.services.Secrets.Put(c.UserContext(), caller(c), c.Params("vault"), form(c).Get("path"), vaults.SecretInput{Value: value, OnlyNew: !form(c).Has("replace")})
	if err != nil {
		return err
	}
	return d.result(c, views.Done("Stored at "+row.Path+"."))
}

func (d *Dashboard) RevealSecret(c *fiber.Ctx) error {
	row, value, err := d.services.Secrets.Get(c.UserContext(), caller(c), c.Params("vault"), c.Query("path"))
	if err != nil {
		return err
	}
	return d.result(c, views.ShownOnce(views.SecretIs(row), row.Path, value.Reveal(), "This reading is in the audit log."))
}

func (d *Dashboard) DeleteSecret(c *fiber.Ctx) error {
	return d.done(c, d.services.Secrets.Delete(c.UserContext(), caller(c), c.Params("vault"), c.Query("path")), "The secret is deleted.")
}

func (d *Dashboard) CreatePolicy(c *fiber.Ctx) (err error) {
	in := vaults.PolicyInput{
		SecretPathPattern: form(c).Get("pattern"),
		Permissions:       formPermissions(c),
	}
	if in.PrincipalType, in.PrincipalID, err = d.services.Policies.FindPrincipal(c.UserContext(), caller(c), form(c).Get("principal")); err != nil {
		return err
	}
	if in.ExpiresAt, err = d.deadline(c); err != nil {
		return err
	}
	policy, err := d.services.Policies.Create(c.UserContext(), caller(c), c.Params("vault"), in)
	if err != nil {
		return err
	}
	return d.policyAdded(c, policy, "The policy is added.")
}

func (d *Dashboard) policyAdded(c *fiber.Ctx, policy *models.Policy, text string) error {
	named, err := d.services.Policies.Get(c.UserContext(), caller(c), policy.VaultID, policy.ID)
	if err != nil {
		return err
	}
	return d.result(c, views.PolicyAdded(named, text))
}

// formPermissions is never nil, which would leave a policy's permissions as they are.
func formPermissions(c *fiber.Ctx) []models.Permission {
	permissions := []models.Permission{}
	for _, word := range form(c)["permissions"] {
		permissions = append(permissions, models.Permission(word))
	}
	return permissions
}

func (d *Dashboard) Policy(c *fiber.Ctx) error {
	policy, err := d.services.Policies.Get(c.UserContext(), caller(c), c.Params("vault"), c.Params("policy"))
	if err != nil {
		return err
	}
	return d.page(c, views.EditPolicy(policy))
}

func (d *Dashboard) UpdatePolicy(c *fiber.Ctx) error {
	e := editsOf(c)
	in := vaults.PolicyChange{ExpiresAt: edited(e, "expires_at", asTime), Seen: storedFields(c)}
	if e.err != nil {
		return e.err
	}
	if e.changed("secret_path_pattern") {
		in.SecretPathPattern = new(e.sent.Get("secret_path_pattern"))
	}
	if e.changed("permissions") {
		in.Permissions = formPermissions(c)
	}
	_, err := d.services.Policies.Update(c.UserContext(), caller(c), c.Params("vault"), c.Params("policy"), in)
	return d.leave(c, err, "/vaults/"+url.PathEscape(c.Params("vault")), "The policy is saved.")
}

func (d *Dashboard) DeletePolicy(c *fiber.Ctx) error {
	return d.done(c, d.services.Policies.Delete(c.UserContext(), caller(c), c.Params("vault"), c.Params("policy")), "The policy is removed.")
}
