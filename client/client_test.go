package client_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/server"
	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// A real server, for the examples and the tests.
var (
	bankr = sandbox.New()
	ahead atomic.Int64
	owner *client.Client
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestMain(m *testing.M) {
	const email, password = "owner@example.com", "a long password"
	dir, upstream := must(os.MkdirTemp("", "keyvend-client-")), httptest.NewServer(bankr)
	ctx, stop := context.WithCancel(context.Background())
	running := must(server.New(ctx, server.Options{
		Roles: server.AllRoles, Version: "devel", Log: io.Discard, Out: io.Discard, Now: func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) },
		Environment: settings.Environment{
			"KEYVEND_ADDR": "127.0.0.1:0", "KEYVEND_DATA_DIR": dir, "KEYVEND_ADMIN_EMAIL": email, "KEYVEND_ADMIN_PASSWORD": password,
			"BANKR_API_URL": upstream.URL, "BANKR_LLM_URL": upstream.URL, "BANKR_PARTNER_KEY": sandbox.PartnerKey, "BANKR_DEFAULT_WALLET_ID": sandbox.WalletID,
		},
	}))
	stopped := make(chan error)
	go func() { stopped <- running.Run(ctx) }()
	owner = must(client.New(running.URL, must(must(client.New(running.URL, "")).SignIn(ctx, email, password)).AccessToken))
	trader := newAgent(ctx)
	allow(ctx, trader)
	must(0, errors.Join(os.Setenv("KEYVEND_URL", running.URL), os.Setenv("TRADER_KEY", trader.APIKey), os.Setenv("RESEARCHER_KEY", newAgent(ctx).APIKey)))

	code := m.Run()
	stop()
	must(0, errors.Join(<-stopped, os.RemoveAll(dir)))
	os.Exit(code)
}

func newAgent(ctx context.Context) *client.CreatedAgent {
	return must(owner.CreateAgent(ctx, client.AgentFields{Name: new("agent")}))
}

func allow(ctx context.Context, agent *client.CreatedAgent) {
	must(owner.CreatePolicy(ctx, client.LeasingPolicy(must(owner.AgentKeysVault(ctx)).VaultID, agent.Agent.ID)))
}

func TestTheKeyIsExchangedAgainOnStaleScopesAndOnExpiry(t *testing.T) {
	agent := newAgent(t.Context())
	c := must(client.New(owner.BaseURL(), agent.APIKey))
	lease := func() error {
		_, err := c.LeaseBankrKey(t.Context(), client.Self, client.LeaseRequest{})
		return err
	}
	require.ErrorIs(t, lease(), client.ErrForbidden)
	allow(t.Context(), agent)
	require.NoError(t, lease())
	ahead.Add(int64(2 * time.Hour))
	require.NoError(t, lease())

	require.ErrorIs(t, c.RevokeBankrKey(t.Context(), client.Self, ""), client.ErrInvalid)
	must(owner.RotateAgentKey(t.Context(), agent.Agent.ID))
	require.ErrorIs(t, lease(), client.ErrUnauthenticated)
	require.NotEmpty(t, must(c.Health(t.Context())).Version, "a public call needs no exchange")
}

// losesFirstAnswer delivers a lease request and drops what comes back, once.
type losesFirstAnswer struct{ lost atomic.Bool }

func (l *losesFirstAnswer) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := http.DefaultTransport.RoundTrip(r)
	if err == nil && strings.HasSuffix(r.URL.Path, "/lease") && !l.lost.Swap(true) {
		return nil, errors.Join(io.ErrUnexpectedEOF, response.Body.Close())
	}
	return response, err
}

func TestALeaseWhoseAnswerIsLostIsRetriedWithoutASecondKey(t *testing.T) {
	agent, network, before := newAgent(t.Context()), &losesFirstAnswer{}, len(bankr.Keys())
	allow(t.Context(), agent)
	c := must(client.New(owner.BaseURL(), agent.APIKey, client.WithHTTPClient(&http.Client{Transport: network})))
	_, err := c.LeaseBankrKey(t.Context(), client.Self, client.LeaseRequest{})
	require.NoError(t, err)
	require.True(t, network.lost.Load())
	require.Len(t, bankr.Keys(), before+1)
}
