package leases_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/vaults"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// machine drives the services by hand, with no background work, beside a model
// that knows only which leases should be alive.
type machine struct {
	*services.Services
	ctx   context.Context
	bankr *sandbox.Sandbox
	clock atomic.Int64
	owner core.Caller

	agentID string
	key     secret.Value
	active  bool
	policy  *models.Policy
	faults  map[sandbox.Operation]sandbox.Fault
	leases  map[string]modelLease
}

type modelLease struct {
	until   time.Time
	byAgent bool
}

func (m *machine) now() time.Time { return time.Unix(m.clock.Load(), 0) }

func newMachine(t *testing.T, kind storetest.Kind) *machine {
	m := &machine{ctx: t.Context(), bankr: sandbox.New()}
	m.clock.Store(time.Now().Unix())
	upstream := httptest.NewServer(m.bankr)
	t.Cleanup(upstream.Close)
	address := must(bankr.ParseURL(upstream.URL))
	m.Services = must(services.New(m.ctx, storetest.Open(t, kind), services.Config{
		MasterKey: must(keyring.ParseMasterKey(keyring.GenerateMasterKey())), PartnerKey: secret.New(sandbox.PartnerKey), DefaultWalletID: sandbox.WalletID,
		DefaultLeaseTTL: time.Hour, BankrAPIURL: address, BankrLLMURL: address, Now: m.now, Log: slog.New(slog.DiscardHandler),
	}))
	m.owner = must(m.Signup.SetUpFromSettings(m.ctx, identity.Account{Email: "owner@example.com", Password: secret.New("a long password")}, "")).For
	return m
}

func (m *machine) newAgent() {
	agent, key, err := m.Agents.Create(m.ctx, m.owner, agents.Input{Name: input.Some("agent")})
	m.agentID, m.key, m.active, m.leases = must(agent, err).ID, key, true, map[string]modelLease{}
	m.policy = must(m.Policies.AllowLeasing(m.ctx, m.owner, m.agentID, nil))
}

func (m *machine) agentMayLease() bool {
	return m.active && m.policy != nil && !models.Passed(m.policy.ExpiresAt, m.now())
}

func (m *machine) caller(byAgent bool) (core.Caller, error) {
	if byAgent {
		return m.Auth.AuthenticateAgent(m.ctx, m.key, "")
	}
	return m.owner, nil
}

// until is when a lease made or renewed now should end.
func (m *machine) until(seconds int, byAgent bool) time.Time {
	until := m.now().Add(time.Duration(seconds) * time.Second)
	if byAgent && m.policy.ExpiresAt != nil && m.policy.ExpiresAt.Before(until) {
		return *m.policy.ExpiresAt
	}
	return until
}

func (m *machine) alive() (ids []string) {
	for id, lease := range m.leases {
		if lease.until.After(m.now()) {
			ids = append(ids, id)
		}
	}
	return ids
}

func (m *machine) anyLease(t *rapid.T) string {
	all := must(m.Leases.List(m.ctx, m.owner, m.agentID, leases.All, core.Page{})).Items
	if len(all) == 0 {
		t.Skip("no lease yet")
	}
	return all[rapid.IntRange(0, 6).Draw(t, "lease")%len(all)].ID
}

func (m *machine) lease(t *rapid.T) {
	byAgent, seconds := rapid.Bool().Draw(t, "by agent"), rapid.IntRange(1, 600).Draw(t, "ttl")
	caller, err := m.caller(byAgent)
	var issued leases.Issued
	if err == nil {
		issued, err = m.Leases.Issue(m.ctx, caller, m.agentID, leases.Request{TTLSeconds: &seconds})
	}
	allowed := m.active && (!byAgent || m.agentMayLease()) && len(m.alive()) < 5
	if err != nil {
		require.NotContains(t, err.Error(), "bk_usr_")
		require.True(t, !allowed || len(m.faults) > 0 || fault.Is(err, fault.Conflict), "refused for no reason: %v", err)
		return
	}
	require.True(t, allowed)
	require.Equal(t, byAgent, issued.Key.IsZero(), "only a person sees the key")
	m.leases[issued.Lease.ID] = modelLease{m.until(seconds, byAgent), byAgent}
}

func (m *machine) renew(t *rapid.T) {
	id, seconds := m.anyLease(t), rapid.IntRange(1, 600).Draw(t, "ttl")
	_, err := m.Leases.Renew(m.ctx, m.owner, m.agentID, id, &seconds)
	require.Equal(t, slices.Contains(m.alive(), id), err == nil, "%v", err)
	if lease := m.leases[id]; err == nil {
		m.leases[id] = modelLease{m.until(seconds, lease.byAgent), lease.byAgent}
	}
}

func (m *machine) revoke(t *rapid.T) {
	id := m.anyLease(t)
	must(m.Leases.Revoke(m.ctx, m.owner, m.agentID, id))
	delete(m.leases, id)
}

func (m *machine) switchAgent(*rapid.T) {
	m.active = !m.active
	must(m.Agents.Update(m.ctx, m.owner, m.agentID, agents.Input{IsActive: &m.active}))
	clear(m.leases)
}

func (m *machine) changePolicy(t *rapid.T) {
	end := m.now().Add(time.Duration(rapid.IntRange(1, 900).Draw(t, "policy life")) * time.Second)
	switch {
	case m.policy == nil:
		m.policy = must(m.Policies.AllowLeasing(m.ctx, m.owner, m.agentID, &end))
	case rapid.Bool().Draw(t, "remove"):
		require.NoError(t, m.Policies.Delete(m.ctx, m.owner, m.policy.VaultID, m.policy.ID))
		m.policy, end = nil, m.now()
	default:
		m.policy = must(m.Policies.Update(m.ctx, m.owner, m.policy.VaultID, m.policy.ID, vaults.PolicyChange{ExpiresAt: input.Some(&end)}))
	}
	for id, lease := range m.leases {
		if lease.byAgent && lease.until.After(end) {
			m.leases[id] = modelLease{end, true}
		}
	}
}

func (m *machine) setFaults(faults map[sandbox.Operation]sandbox.Fault) {
	m.faults = faults
	m.bankr.SetFaults(func(call sandbox.Call) sandbox.Fault { return faults[call.Operation] })
}

func (m *machine) changeWeather(t *rapid.T) {
	operations := rapid.SampledFrom([]sandbox.Operation{sandbox.Create, sandbox.Revoke, sandbox.List})
	faults := rapid.SampledFrom([]sandbox.Fault{{Lose: true}, {Garble: true}, {Status: 503}, {Status: 429}, {Status: 404}})
	if m.setFaults(nil); rapid.Bool().Draw(t, "faulty") {
		m.setFaults(rapid.MapOfN(operations, faults, 1, 3).Draw(t, "faults"))
	}
}

// work lets a worker catch up. It takes the time of one claim and one back-off.
func (m *machine) work() {
	for range 3 {
		m.clock.Add(8)
		for more := true; more; m.Scheduler.Wait() {
			more = must(m.Revoker.Sweep(m.ctx))
		}
		must(0, m.Reconciler.Sweep(m.ctx))
		m.Scheduler.Wait()
	}
}

func (m *machine) liveAtBankr() (names []string) {
	for _, key := range m.bankr.LiveKeys() {
		names = append(names, key.Name[16:])
	}
	return names
}

func (m *machine) passTime(t *rapid.T) {
	m.clock.Add(rapid.Int64Range(0, 300).Draw(t, "seconds"))
	if !rapid.Bool().Draw(t, "a worker runs") {
		return
	}
	if m.work(); len(m.faults) == 0 {
		require.Len(t, m.liveAtBankr(), len(m.alive()), "with Bankr well, no key outlives its lease")
	}
}

// check runs after every step.
func (m *machine) check(t *rapid.T) {
	alive := m.alive()
	for _, id := range alive {
		require.Contains(t, m.liveAtBankr(), strings.ReplaceAll(id, "-", ""), "a live lease has lost its key")
	}
	open := append(must(m.Oversight.Unconfirmed(m.ctx, m.owner, core.Page{})).Items,
		must(m.Leases.List(m.ctx, m.owner, m.agentID, leases.All, core.Page{Limit: 1000})).Items...)
	for _, name := range m.liveAtBankr() {
		require.True(t, slices.ContainsFunc(open, func(lease models.Lease) bool {
			return strings.ReplaceAll(lease.ID, "-", "") == name && (lease.Status == models.LeaseRevoking || slices.Contains(alive, lease.ID))
		}), "a key lives that is neither leased nor being revoked")
	}

	call := m.Proxy.Begin(backend.Request{Credential: []byte(m.key.Reveal()), Operation: backend.ReadGateway})
	_, err := call.Admit(m.ctx)
	var route backend.Permit
	if err == nil {
		route, err = call.Authorize(m.ctx, backend.Content{})
	}
	if require.Equal(t, len(alive) > 0, err == nil, "%v", err); err == nil {
		require.Contains(t, alive, route.LeaseID)
	}
	if agent, err := m.caller(true); err == nil {
		shown := must(m.Leases.List(m.ctx, agent, m.agentID, leases.All, core.Page{}))
		for _, lease := range shown.Items {
			// SealedKey is the field that is made for a key. Any text could quote one.
			require.Empty(t, lease.SealedKey, "an agent is shown a lease with its Bankr key")
			require.NotContains(t, fmt.Sprintf("%+v", lease), "bk_usr_")
		}
	}
}

func TestBothPromisesHoldThroughRandomHistories(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		m := newMachine(t, kind)
		rapid.Check(t, func(t *rapid.T) {
			m.newAgent()
			defer func() {
				m.setFaults(nil)
				must(0, m.Agents.Delete(m.ctx, m.owner, m.agentID))
				m.work()
				require.Empty(t, m.liveAtBankr())
			}()
			t.Repeat(map[string]func(*rapid.T){
				"": m.check, "lease": m.lease, "lease again": m.lease, "lease once more": m.lease, "renew": m.renew, "revoke": m.revoke,
				"switch agent": m.switchAgent, "change policy": m.changePolicy, "change weather": m.changeWeather, "pass time": m.passTime,
			})
		})
	})
}
