package e2e

import (
	"context"
	"encoding/hex"
	"maps"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/store/storetest"
)

const (
	ownerEmail = "owner@example.com"
	password   = "marker-password-of-a-person"
)

// world is one installation and its Bankr.
type world struct {
	t     testing.TB
	bankr *sandbox.Sandbox
	env   settings.Environment
	// node is the one that actors call unless they are told otherwise.
	node  *node
	owner actor
	ahead atomic.Int64

	logs, toldToAgents transcript
	// unchecked turns off what would distort a benchmark.
	unchecked bool
}

func newWorld(t testing.TB, kind storetest.Kind) *world {
	w := &world{t: t, bankr: sandbox.New()}
	bankr := httptest.NewServer(w.bankr)
	t.Cleanup(func() {
		bankr.CloseClientConnections()
		bankr.Close()
	})
	w.env = settings.Environment{
		"KEYVEND_DATA_DIR": t.TempDir(), "KEYVEND_ADMIN_EMAIL": ownerEmail, "KEYVEND_ADMIN_PASSWORD": password,
		"KEYVEND_OPEN_SIGNUP": "true", "KEYVEND_LOG_LEVEL": "debug", "KEYVEND_RATE_LIMIT": "0",
		"BANKR_API_URL": bankr.URL, "BANKR_LLM_URL": bankr.URL,
		"BANKR_PARTNER_KEY": sandbox.PartnerKey, "BANKR_DEFAULT_WALLET_ID": sandbox.WalletID,
	}
	if kind == storetest.PostgreSQL {
		w.usePostgres(storetest.PostgresURL(t))
	}
	t.Cleanup(w.checkForLeaks)
	return w
}

// newPrivateWorld has a PostgreSQL server of its own, if it has one at all.
func newPrivateWorld(t testing.TB, kind storetest.Kind, durable bool) (*world, *storetest.Postgres) {
	if kind == storetest.SQLite {
		return newWorld(t, kind), nil
	}
	server := storetest.Private(t, durable)
	url, err := server.NewDatabase(t.Context())
	require.NoError(t, err)
	w := newWorld(t, storetest.SQLite)
	w.usePostgres(url)
	return w, server
}

func (w *world) usePostgres(url string) {
	w.set("KEYVEND_DATABASE_URL", url, "KEYVEND_MASTER_KEY", keyring.GenerateMasterKey().Reveal())
}

// set takes names and values in turn, for the nodes that start afterwards.
func (w *world) set(pairs ...string) *world {
	w.env = maps.Clone(w.env)
	for i := 0; i < len(pairs); i += 2 {
		w.env[pairs[i]] = pairs[i+1]
	}
	return w
}

func (w *world) started() *world { return w.use(w.start()) }
func (w *world) spawned() *world { return w.use(w.spawn()) }

// use makes a node the default. The owner gets an API key, which outlasts any
// move of the clock.
func (w *world) use(n *node) *world {
	w.node = n
	if w.owner.token == "" {
		signedIn := w.signIn(ownerEmail, password)
		w.owner = w.as(signedIn.post("/v1/auth/api-keys", `{"name":"tests"}`).is(201).text("api_key"))
	}
	return w
}

func (w *world) now() time.Time { return time.Now().Add(time.Duration(w.ahead.Load())) }

// pass moves the clock of the nodes that run inside the test.
func (w *world) pass(d time.Duration) { w.ahead.Add(int64(d)) }

// hurry is eventually, with the clock running about fifty times as fast.
func (w *world) hurry(what string, holds func() bool) {
	w.t.Helper()
	eventually(w.t, what, func() bool {
		if holds() {
			return true
		}
		w.pass(time.Second)
		return false
	})
}

func (w *world) health() string { return w.as("").get("/v1/health").is(200).text("status") }

// keyOf finds a lease's key at Bankr, by the name that it was given there.
func (w *world) keyOf(leaseID string) sandbox.Key {
	w.t.Helper()
	for _, key := range w.bankr.Keys() {
		if strings.HasSuffix(key.Name, strings.ReplaceAll(leaseID, "-", "")) {
			return key
		}
	}
	w.t.Fatalf("Bankr has no key for lease %s", leaseID)
	return sandbox.Key{}
}

func (w *world) awaitDead(leaseID string) {
	w.t.Helper()
	eventually(w.t, "the key is dead at Bankr", func() bool { return !w.keyOf(leaseID).Active })
}

func (w *world) noKeyLives() bool { return len(w.bankr.LiveKeys()) == 0 }

// fail makes every call of one kind go wrong in one way.
func (w *world) fail(operation sandbox.Operation, fault sandbox.Fault) {
	w.bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
		if call.Operation == operation {
			return fault
		}
		return sandbox.Fault{}
	})
}

func (w *world) outage(fault sandbox.Fault) {
	w.bankr.SetFaults(func(sandbox.Call) sandbox.Fault { return fault })
}

// gate holds calls at Bankr until it is opened.
type gate struct {
	reached chan struct{}
	opened  context.Context
	open    func()
}

func (w *world) newGate() *gate {
	g := &gate{reached: make(chan struct{}, 100)}
	g.opened, g.open = context.WithCancel(w.t.Context())
	return g
}

func (g *gate) hold() {
	select {
	case g.reached <- struct{}{}:
	default:
	}
	<-g.opened.Done()
}

var (
	// What follows a Bankr key's id, as the sandbox makes them; and the markers.
	bankrSecret = regexp.MustCompile(`[0-9a-f]{16}_[0-9a-f]{16}|not-a-real-partner-key|marker-partner`)
	ownSecret   = regexp.MustCompile(`ocv_[0-9a-f]{64}|eyJhbGciOi|marker-(password|value|hook)|` +
		hex.EncodeToString([]byte("bk_usr_")) + "|" + hex.EncodeToString([]byte("bk_ptr_")) + "|" + hex.EncodeToString([]byte("marker-")))
)

// checkForLeaks ends every test, so every flow that is tested at all is also
// tested for this: no secret in the logs or the raw database, job rows
// included, and no Bankr key in any answer to an agent.
func (w *world) checkForLeaks() {
	if w.unchecked || w.node == nil {
		return
	}
	if w.t.Failed() {
		for line := range strings.Lines(w.logs.String()) {
			if !strings.Contains(line, `"msg":"request"`) {
				w.t.Log(strings.TrimSpace(line))
			}
		}
	}
	for place, text := range map[string]string{"the logs": w.logs.String(), "the database": w.rawDatabase()} {
		assert.Empty(w.t, bankrSecret.FindString(text)+ownSecret.FindString(text), "a secret is in %s", place)
		assert.False(w.t, w.owner.token != "" && strings.Contains(text, w.owner.token), "an API key is in %s", place)
	}
	assert.Empty(w.t, bankrSecret.FindString(w.toldToAgents.String()), "an agent was told a Bankr key")
}
