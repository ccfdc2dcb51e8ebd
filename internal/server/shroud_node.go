package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/netip"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/keyvend/keyvend/handlers/shroud"
	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services/attest"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/proxy/remote"
	"github.com/keyvend/keyvend/web"
)

const (
	nodeDrain      = 15 * time.Second
	lastReportWait = 10 * time.Second
)

// ShroudNode is a Shroud with no database, no master key and no files.
type ShroudNode struct {
	URL string

	options  Options
	node     *remote.Node
	log      *slog.Logger
	listener net.Listener
	proxies  []netip.Prefix
}

// NewShroudNode checks the settings, makes the node's keys, and listens.
func NewShroudNode(options Options) (*ShroudNode, error) {
	set, err := settings.LoadNode(options.Environment)
	if err != nil {
		return nil, err
	}
	s := &ShroudNode{options: options, log: newLog(options.Log, set.LogLevel), proxies: set.TrustedProxies}
	config := remote.Config{ServerURL: string(set.ServerURL), NodeID: set.NodeID, JoinToken: set.JoinToken, Launcher: attest.NewLauncher(set.LauncherSocket), Log: s.log}
	config.Timing = cmp.Or(options.LinkTiming, remote.DefaultTiming)
	var secure *tls.Config
	if set.TLS {
		key, err := keyring.NewTLSKey(options.Now())
		if err != nil {
			return nil, err
		}
		secure, config.TLSKey = key.Config(), key.Digest
	}
	if s.node, err = remote.New(config); err != nil {
		return nil, err
	}
	if !set.JoinToken.IsZero() {
		s.log.Warn("this node is unattested: whoever controls its machine can read the leased keys of the agents that call it")
	}
	s.listener, s.URL, err = listen(string(set.Addr), secure, s.proxies...)
	return s, err
}

// Run serves until ctx ends, with 503 until it has joined. It then finishes the
// calls in hand, and reports them.
func (s *ShroudNode) Run(ctx context.Context) error {
	proxy := shroud.New(s.node, s.options.Now, s.log)
	app := web.NewNode(proxy, s.node, s.proxies, s.options.Version, s.log)
	parts, stopping := errgroup.WithContext(ctx)
	// Each outlives the one before: the watcher cuts what is left, and the link reports it.
	watching, stopWatching := context.WithCancel(context.WithoutCancel(ctx))
	linked, unlink := context.WithCancel(context.WithoutCancel(ctx))
	parts.Go(func() error { return app.Listener(s.listener) })
	parts.Go(func() error {
		<-stopping.Done()
		defer stopWatching()
		drain(app, proxy, s.listener, nodeDrain, s.log)
		return nil
	})
	parts.Go(func() error {
		defer unlink()
		proxy.Watch(watching)
		last, cancel := context.WithTimeout(linked, lastReportWait)
		defer cancel()
		if err := s.node.Settle(last); err != nil {
			s.log.Error("stopping with usage that is lost", "error", err)
		}
		return nil
	})
	parts.Go(func() error { s.node.Run(linked); return nil })
	s.log.Info("listening", "url", s.URL, "version", s.options.Version)
	return parts.Wait()
}
