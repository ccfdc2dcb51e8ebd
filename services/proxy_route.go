package services

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"
	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/secret"
)

// cacheLife bounds how long another node's change can go unseen.
const cacheLife = time.Second

// Proxy decides which Bankr key a call through Shroud gets.
type Proxy struct {
	*core
	auth    *Auth
	leases  *Leases
	usage   *Usage
	passes  *otter.Cache[[sha256.Size]byte, *Pass]
	loading singleflight.Group
	leasing singleflight.Group
}

func newProxy(auth *Auth, leases *Leases, usage *Usage) *Proxy {
	return &Proxy{core: auth.core, auth: auth, leases: leases, usage: usage, passes: otter.Must(&otter.Options[[sha256.Size]byte, *Pass]{
		MaximumSize: maxTrackedCallers, ExpiryCalculator: otter.ExpiryWriting[[sha256.Size]byte, *Pass](cacheLife),
	})}
}

// Pass is an agent admitted to the proxy, with what was true of it when it was
// read. It is shared between requests and never changed.
type Pass struct {
	caller  Caller
	agent   *models.Agent
	route   *Route
	budget  budget
	changes uint64
	staleAt time.Time
}

// AgentID names the agent.
func (p *Pass) AgentID() string { return p.agent.ID }

// Route is the key for one call, and where it came from.
type Route struct {
	Key     secret.Value
	Mask    bankr.Mask
	Source  models.KeySource
	LeaseID string
}

func newRoute(key secret.Value, source models.KeySource, leaseID string) *Route {
	return &Route{key, bankr.Spellings(key), source, leaseID}
}

// Admit authenticates an agent. It reads nothing of the request's body.
func (p *Proxy) Admit(ctx context.Context, credential []byte, ip func() string) (*Pass, error) {
	id := keyring.Digest(credential)
	fresh := func(pass *Pass) bool {
		return p.config.Now().Before(pass.staleAt) && pass.changes == p.changes.count(pass.agent.ID)
	}
	if pass, ok := p.passes.GetIfPresent(id); ok && fresh(pass) {
		return pass, nil
	}
	load := func() (any, error) {
		caller, agent, err := p.auth.asAgent(ctx, secret.New(string(credential)), ip())
		if err != nil {
			return nil, err
		}
		pass, err := p.read(ctx, caller, agent.Generation)
		// Without a key it is read afresh, so that a new lease works at once on every node.
		if err == nil && pass.route != nil {
			p.passes.Set(id, pass)
		}
		return pass, err
	}
	loaded, err, shared := p.loading.Do(string(id[:]), load)
	// A read that began before this request may have missed what preceded it.
	if shared && (err != nil || !fresh(loaded.(*Pass)) || loaded.(*Pass).route == nil) {
		loaded, err = load()
	}
	if err != nil {
		return nil, err
	}
	return loaded.(*Pass), nil
}

// read takes the change count first, and so has to read the agent again.
func (p *Proxy) read(ctx context.Context, caller Caller, generation int) (pass *Pass, err error) {
	db, now := p.db.Read(ctx), p.now()
	pass = &Pass{caller: caller, changes: p.changes.count(caller.ID), staleAt: now.Add(cacheLife)}
	stands := db.Where("id = ? AND generation = ?", caller.ID, generation)
	if caller.tokenID != "" {
		stands = stands.Where("NOT EXISTS (SELECT 1 FROM revoked_tokens WHERE id = ?)", caller.tokenID)
	}
	if pass.agent, err = find[models.Agent](stands); err != nil {
		return nil, err
	} else if pass.agent == nil {
		return nil, errTokenEnded
	}
	if !pass.agent.ShroudEnabled {
		return nil, p.auditRefusal(ctx, caller, refuse("use Shroud", "Shroud is turned off for agent %q; an admin can set shroud_enabled", caller.Name))
	}
	if pass.budget, err = p.usage.readBudget(ctx, pass.agent, now); err != nil {
		return nil, err
	}
	endsAt := []*time.Time{caller.expiresAt, pass.agent.ExpiresAt}

	usable := liveLeases(db, now).Select("id", "sealed_key", "expires_at").Where("agent_id = ? AND llm_gateway_enabled", caller.ID)
	if caller.proxyLeaseID != "" {
		usable = usable.Where("id = ?", caller.proxyLeaseID)
	}
	lease, err := find[models.Lease](usable.Order("created_at DESC"))
	switch {
	case err != nil:
		return nil, err
	case lease != nil:
		endsAt = append(endsAt, &lease.ExpiresAt)
		pass.route, err = p.openRoute(lease.SealedKey, "leases", lease.ID, models.SourceLease, lease.ID)
	case caller.proxyLeaseID != "":
		return nil, unauthenticated("this proxy token's lease has ended; take a new lease and a new token")
	default:
		pass.route, err = p.fallbackRoute(db, pass.agent, now)
	}
	for _, end := range endsAt {
		if end != nil && end.Before(pass.staleAt) {
			pass.staleAt = *end
		}
	}
	return pass, err
}

func (p *Proxy) openRoute(sealed []byte, table, id string, source models.KeySource, leaseID string) (*Route, error) {
	key, err := p.keys.Unseal(sealed, table, id)
	return newRoute(key, source, leaseID), err
}

func (p *Proxy) fallbackRoute(db *gorm.DB, agent *models.Agent, now time.Time) (*Route, error) {
	row, err := fallbackSecret(db, agent, now)
	if err != nil || row == nil {
		return nil, err
	}
	return p.openRoute(row.SealedValue, "secrets", row.ID, models.SourceVault, "")
}

// fallbackSecret finds the static key in the first of the agent's vaults that
// has one, or for an agent with none, in the oldest that it may read it in.
func fallbackSecret(db *gorm.DB, agent *models.Agent, now time.Time) (*models.Secret, error) {
	if agent.RequireLease {
		return nil, nil
	}
	var stored []models.Secret
	err := db.Joins("JOIN vaults ON vaults.id = secrets.vault_id").Where("vaults.org_id = ? AND path = ?", agent.OrgID, rules.StaticKeyPath).
		Order("vaults.created_at").Find(&stored).Error
	if err != nil || len(stored) == 0 {
		return nil, err
	}
	for _, vaultID := range agent.VaultIDs {
		if at := slices.IndexFunc(stored, func(row models.Secret) bool { return row.VaultID == vaultID }); at >= 0 {
			return &stored[at], nil
		}
	}
	if len(agent.VaultIDs) > 0 || !rules.WithinLimits(agent.Scopes, rules.StaticKeyPath) {
		return nil, nil
	}
	policies, err := policiesOf(db, agent.ID)
	for i, row := range stored {
		if rules.Evaluate(policies, row.VaultID, row.Path, models.Read, now).Allowed {
			return &stored[i], nil
		}
	}
	return nil, err
}

// Route picks the key for a call: a lease, else the vault's, else the caller's
// own. Only a call that spends tokens is held to the daily budget.
func (p *Proxy) Route(ctx context.Context, pass *Pass, ownKey secret.Value, spends bool) (*Route, error) {
	if spends {
		if err := pass.budget.check(pass.agent, p.config.Now()); err != nil {
			return nil, err
		}
	}
	if pass.route != nil && pass.route.Source == models.SourceLease {
		return pass.route, nil
	}
	remedy := fmt.Sprintf("take one with POST /v1/agents/%s/bankr-keys/lease or the MCP tool lease_bankr_key", pass.agent.ID)
	if pass.agent.AutoLease {
		route, err := p.autoLease(ctx, pass)
		if !fault.Is(err, fault.Forbidden) {
			return route, err
		}
		remedy = "auto_lease was refused: " + err.Error()
	}
	switch {
	case pass.route != nil:
		return pass.route, nil
	case ownKey.IsZero() || pass.agent.RequireLease:
		cause := fault.New(fault.Unauthenticated, "agent %q has no active lease; %s", pass.agent.Name, remedy)
		return nil, p.auditRefusal(ctx, pass.caller, &refusal{cause: cause, action: "access.denied", operation: "use Shroud"})
	}
	key, err := bankr.CleanKey(ownKey)
	if err != nil {
		return nil, fault.New(fault.Invalid, "X-Shroud-Api-Key %v", err)
	}
	if kind := parseCredential(key).kind; kind == agentKey || kind == personKey {
		return nil, fault.New(fault.Invalid, "X-Shroud-Api-Key holds a Keyvend key, which must not reach Bankr; it takes a Bankr key")
	}
	return newRoute(key, models.SourceHeader, ""), nil
}

// autoLease makes one key for any number of first calls: they share a flight
// on this node, and across nodes the agent's lock makes the later ones wait.
func (p *Proxy) autoLease(ctx context.Context, pass *Pass) (*Route, error) {
	// The agent's policy decides, not the age of the token that it happened to send.
	caller := pass.caller
	caller.ownKey = true
	route, err, _ := p.leasing.Do(caller.ID, func() (any, error) {
		issued, err := p.leases.Issue(ctx, caller, caller.ID, LeaseRequest{auto: true})
		if err != nil {
			return nil, err
		}
		if err := requireLive(issued.Lease, p.now()); err != nil {
			return nil, err
		}
		return p.openRoute(issued.Lease.SealedKey, "leases", issued.Lease.ID, models.SourceLease, issued.Lease.ID)
	})
	if err != nil {
		return nil, err
	}
	return route.(*Route), nil
}

// Refresh returns pass, or a newer one if its time has run out, as it may have
// while a slow client was sending its body.
func (p *Proxy) Refresh(ctx context.Context, pass *Pass, credential []byte, ip func() string) (*Pass, error) {
	if p.config.Now().Before(pass.staleAt) && pass.changes == p.changes.count(pass.agent.ID) {
		return pass, nil
	}
	return p.Admit(ctx, credential, ip)
}
