package harness

import (
	"context"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/storetest"
	tee "github.com/keyvend/keyvend/services/attest/sandbox"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/proxy/remote"
)

// The first owner, and the password of every person.
const (
	OwnerEmail = "owner@example.com"
	Password   = "marker-password-of-a-person"
)

// Env is a set of environment variables.
type Env map[string]string

// World is one installation and its Bankr.
type World struct {
	T     testing.TB
	Bankr *sandbox.Sandbox
	Env   Env
	// Client follows no redirect and asks for no compression.
	Client *http.Client
	// Binary, if set, is the keyvend that commands and spawned servers run.
	Binary string
	// These pace the servers and the nodes that start inside the test; see server.Options.
	LinkTiming                remote.Timing
	HoldRound, LastReportWait time.Duration
	// Server is the one that actors call unless they are told otherwise.
	Server *Instance
	Owner  Actor
	ahead  atomic.Int64
	// directURL is the way to PostgreSQL that no Wire disturbs.
	directURL string
	// TEE and LauncherSocket are set by WithTEE.
	TEE            *tee.Sandbox
	LauncherSocket string
	standIns       standIns
	// lasting ends after the servers have stopped, where the test's context ends before.
	lasting context.Context

	// Both are searched for secrets when the test ends.
	Logs, ToldToAgents Transcript
	// Unchecked turns off what would distort a benchmark.
	Unchecked bool
}

func newWorld(t testing.TB) *World {
	w := &World{T: t, Bankr: sandbox.New(), Client: newClient(), standIns: standIns{nodes: map[standInFor]*Instance{}}}
	w.LinkTiming = patientLink()
	lasting, end := context.WithCancel(context.Background())
	t.Cleanup(end)
	w.lasting = lasting
	bankr := httptest.NewServer(w.Bankr)
	t.Cleanup(func() {
		bankr.CloseClientConnections()
		bankr.Close()
	})
	w.Env = Env{
		"KEYVEND_DATA_DIR": t.TempDir(), "KEYVEND_ADMIN_EMAIL": OwnerEmail, "KEYVEND_ADMIN_PASSWORD": Password,
		"KEYVEND_OPEN_SIGNUP": "true", "KEYVEND_LOG_LEVEL": "debug", "KEYVEND_RATE_LIMIT": "0",
		"BANKR_API_URL": bankr.URL, "BANKR_LLM_URL": bankr.URL,
		"BANKR_PARTNER_KEY": sandbox.PartnerKey, "BANKR_DEFAULT_WALLET_ID": sandbox.WalletID,
	}
	t.Cleanup(w.checkForLeaks)
	if throughNode {
		w.WithTEE()
	}
	return w
}

// New returns a world whose database is migrated and has its owner. No server runs yet.
func New(t testing.TB, kind storetest.Kind) *World {
	return templateOf(t, kind).copy(t)
}

// NewEmpty is New without a schema, a master key file or an owner, as before a
// first start.
func NewEmpty(t testing.TB, kind storetest.Kind) *World {
	if kind == storetest.SQLite {
		return newWorld(t)
	}
	return onPostgres(t, storetest.PostgresURL(t), keyring.GenerateMasterKey().Reveal())
}

func onPostgres(t testing.TB, url, masterKey string) *World {
	return newWorld(t).Set("KEYVEND_DATABASE_URL", url, "KEYVEND_MASTER_KEY", masterKey)
}

// NewPrivate is NewEmpty with a PostgreSQL server of its own, if it has one at all.
func NewPrivate(t testing.TB, kind storetest.Kind, durable bool) (*World, *storetest.Postgres) {
	if kind == storetest.SQLite {
		return newWorld(t), nil
	}
	server := storetest.Private(t, durable)
	url, err := server.NewDatabase(t.Context())
	require.NoError(t, err)
	return onPostgres(t, url, keyring.GenerateMasterKey().Reveal()), server
}

// OnBoth runs a test against a server on SQLite, and in the long run on PostgreSQL too.
func OnBoth(t *testing.T, test func(t *testing.T, w *World)) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) { test(t, New(t, kind).Started()) })
}

// AlwaysOnBoth is OnBoth with PostgreSQL in the short run too; see storetest.EachAlways.
func AlwaysOnBoth(t *testing.T, test func(t *testing.T, w *World)) {
	storetest.EachAlways(t, func(t *testing.T, kind storetest.Kind) { test(t, New(t, kind).Started()) })
}

// AloneOnBoth is AlwaysOnBoth beside no other test of its package. It is for dozens of
// requests that queue for one row of PostgreSQL: on a busy machine the other tests
// would starve whichever has the row, and the rest would pass the database's deadline.
func AloneOnBoth(t *testing.T, test func(t *testing.T, w *World)) {
	for _, kind := range []storetest.Kind{storetest.SQLite, storetest.PostgreSQL} {
		t.Run(string(kind), func(t *testing.T) { test(t, New(t, kind).Started()) })
	}
}

// OnSQLite is for what does not depend on the database.
func OnSQLite(t *testing.T) *World {
	t.Parallel()
	return New(t, storetest.SQLite).Started()
}

// Set takes names and values in turn, for the servers that start afterwards.
func (w *World) Set(pairs ...string) *World {
	w.Env = maps.Clone(w.Env)
	for i := 0; i < len(pairs); i += 2 {
		w.Env[pairs[i]] = pairs[i+1]
	}
	return w
}

// Started starts a server inside the test and makes it the default.
func (w *World) Started() *World { return w.Use(w.Start()) }

// Spawned starts a server as a process and makes it the default.
func (w *World) Spawned() *World { return w.Use(w.Spawn()) }

// Use makes a server the default. The owner gets an API key, which outlasts any
// move of the clock.
func (w *World) Use(server *Instance) *World {
	w.Server = server
	if w.Owner.Token == "" {
		signedIn := w.SignIn(OwnerEmail, Password)
		w.Owner = w.As(signedIn.Post("/v1/auth/api-keys", `{"name":"tests"}`).Is(201).Text("api_key"))
	}
	return w
}

// Health returns the status that /v1/health reports.
func (w *World) Health() string { return w.As("").Get("/v1/health").Is(200).Text("status") }
