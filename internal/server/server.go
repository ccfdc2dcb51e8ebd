// Package server wires a server together: its listeners, its database, its
// services and its background work.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/sync/errgroup"

	"github.com/keyvend/keyvend/handlers/dashboard"
	"github.com/keyvend/keyvend/handlers/shroud"
	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/jobs"
	"github.com/keyvend/keyvend/services"
	"github.com/keyvend/keyvend/services/attest"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/proxy/remote"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/store"
	"github.com/keyvend/keyvend/web"
)

// AllRoles is everything that a server can do.
var AllRoles = []string{"api", "shroud", "worker"}

// Options is what a Server needs besides its settings.
type Options struct {
	Environment settings.Environment
	Roles       []string
	// Banner stands on every page of the dashboard.
	Banner  string
	Version string
	Now     func() time.Time
	// LinkTiming paces a Shroud node. Left out, it is remote.DefaultTiming.
	LinkTiming remote.Timing
	// LastReportWait is how long a Shroud node that is stopping tries to report its last calls.
	// Left out, it is lastReportWait.
	LastReportWait time.Duration
	// HoldRound is the time between a server's rounds over the holds. A hold is an
	// orphan after a number of rounds. Left out, it is spend.HeartbeatInterval.
	HoldRound time.Duration
	// Log takes JSON lines; Out takes what a person has to read.
	Log, Out io.Writer
}

// Server is listening, but not yet serving.
type Server struct {
	URL      string
	Services *services.Services

	options           Options
	settings          *settings.Server
	log               *slog.Logger
	db                *store.DB
	listener, metrics net.Listener
	certificate       atomic.Pointer[tls.Certificate]
}

// New checks the settings, listens, and opens and migrates the database.
func New(ctx context.Context, options Options) (_ *Server, err error) {
	s := &Server{options: options}
	if s.settings, err = settings.Load(options.Environment); err != nil {
		return nil, err
	}
	s.log = newLog(options.Log, s.settings.LogLevel)
	defer func() {
		if err != nil {
			s.close()
		}
	}()
	if err := s.listen(); err != nil {
		return nil, err
	}
	if s.db, err = openForServer(ctx, s.settings, s.log); err != nil {
		return nil, err
	}
	if s.Services, err = OpenServices(ctx, s.settings, s.db, options.Now, s.log); err != nil {
		return nil, err
	}
	// Before any request can fill the disk. The sweep reports an error.
	_ = s.Services.Health.TendDisk(ctx)
	return s, s.firstOwner(ctx)
}

func (s *Server) has(role string) bool { return slices.Contains(s.options.Roles, role) }

func (s *Server) listen() error {
	secure, err := s.tlsConfig()
	if err != nil {
		return err
	}
	if s.listener, s.URL, err = listen(string(s.settings.Addr), secure, s.settings.TrustedProxies...); err != nil {
		return err
	}
	if s.settings.PublicURL == "" {
		s.settings.PublicURL = settings.PublicURL(s.URL)
	}
	if s.settings.MetricsAddr != "" {
		if s.metrics, err = net.Listen("tcp", string(s.settings.MetricsAddr)); err != nil {
			return fmt.Errorf("KEYVEND_METRICS_ADDR: %w", err)
		}
	}
	return nil
}

func (s *Server) firstOwner(ctx context.Context) error {
	signup := s.Services.Signup
	if needed, err := signup.NeedsSetup(ctx); err != nil || !needed {
		return err
	}
	if s.settings.AdminEmail != "" {
		_, err := signup.SetUpFromSettings(ctx, identity.Account{Email: s.settings.AdminEmail, Password: s.settings.AdminPassword}, "")
		if fault.Is(err, fault.Invalid) {
			return fmt.Errorf("KEYVEND_ADMIN_EMAIL and KEYVEND_ADMIN_PASSWORD: %w", err)
		} else if errors.Is(err, installation.ErrAlreadySetUp) {
			return nil
		}
		return err
	}
	if !s.has("api") {
		return nil
	}
	token, err := s.Services.Installation.NewSetupToken(ctx)
	if err == nil {
		// Not in the log, which tends to be shipped to where others can read it.
		_, err = fmt.Fprintf(s.options.Out, "Create the first owner at this link, which works once:\n\n  %s/setup?token=%s\n\n", s.settings.PublicURL, token.Reveal())
	}
	return err
}

// lastFlushWait is for several transactions, on a machine that may be busy. It
// fits the 15 s that the systemd unit and compose.yaml allow after the drain.
const lastFlushWait = 10 * time.Second

// Run serves until ctx ends. It then finishes the requests in hand, stops the
// background work, and writes the last usage.
func (s *Server) Run(ctx context.Context) error {
	defer s.close()
	config := web.Config{
		Services: s.Services, API: s.has("api"), TrustedProxies: s.settings.TrustedProxies, Version: s.options.Version, Log: s.log,
		Dashboard: dashboard.Config{PublicURL: string(s.settings.PublicURL), Banner: s.options.Banner, OpenSignup: bool(s.settings.OpenSignup), Now: s.options.Now},
	}
	parts, stopping := errgroup.WithContext(ctx)
	// The background work outlives the requests, which may still be queuing it.
	background, stopBackground := context.WithCancel(context.WithoutCancel(ctx))
	defer stopBackground()
	if s.has("shroud") {
		config.Shroud = shroud.New(s.Services.Proxy, s.options.Now, s.log)
		parts.Go(func() error { config.Shroud.Watch(background); return nil })
	}
	if s.has("worker") {
		parts.Go(func() error { return jobs.Run(background, s.db, s.Services, s.log) })
	}
	holdRound := cmp.Or(s.options.HoldRound, spend.HeartbeatInterval)
	parts.Go(func() error { jobs.Upkeep(background, s.Services, holdRound, s.log); return nil })
	if s.metrics != nil {
		parts.Go(func() error { return ServeHTTP(stopping, s.metrics, s.metricsHandler()) })
	}

	app := web.New(config)
	parts.Go(func() error { return app.Listener(s.listener) })
	parts.Go(func() error {
		<-stopping.Done()
		defer stopBackground()
		drain(app, config.Shroud, s.listener, time.Duration(s.settings.DrainSeconds)*time.Second, s.log)
		return nil
	})
	if issuer := s.Services.Nodes.Issuer(); issuer != attest.DefaultIssuer {
		s.log.Warn("Shroud nodes are believed on the word of an issuer that is not Google", "issuer", issuer)
	}
	// Migrating and hashing leave garbage that an idle server would keep.
	debug.FreeOSMemory()
	s.log.Info("listening", "url", s.URL, "roles", s.options.Roles, "version", s.options.Version)

	err := parts.Wait()
	s.Services.Proxy.Settle()
	last, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastFlushWait)
	defer cancel()
	return errors.Join(err, s.Services.Flush(last))
}

func (s *Server) metricsHandler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(s.Services.Metrics, promhttp.HandlerOpts{}))
	// Profiles hold call stacks and sizes, never values.
	mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	mux.Handle("GET /debug/pprof/heap", pprof.Handler("heap"))
	return mux
}

func (s *Server) close() {
	for _, listener := range []net.Listener{s.listener, s.metrics} {
		if listener != nil {
			_ = listener.Close()
		}
	}
	if s.db != nil {
		_ = s.db.Close()
	}
}
