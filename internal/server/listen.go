package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/shroud"
	"github.com/keyvend/keyvend/web"
)

func newLog(out io.Writer, level slog.Level) *slog.Logger {
	return slog.New(web.WithRequestIDs(slog.NewJSONHandler(out, &slog.HandlerOptions{Level: level})))
}

func listen(address string, secure *tls.Config, trusted ...netip.Prefix) (_ net.Listener, url string, err error) {
	tcp, err := net.Listen("tcp", address)
	if err != nil {
		return nil, "", fmt.Errorf("KEYVEND_ADDR: %w", err)
	}
	scheme, bound := "http://", tcp.Addr().(*net.TCPAddr)
	if secure != nil {
		scheme = "https://"
	}
	url = scheme + bound.String()
	if bound.IP.IsUnspecified() {
		url = fmt.Sprintf("%slocalhost:%d", scheme, bound.Port)
	}
	return web.Listener(tcp.(*net.TCPListener), secure, trusted...), url, nil
}

// drain takes no new requests, and waits a while for those in hand. proxy is nil without that role.
func drain(app *fiber.App, proxy *shroud.Shroud, listener net.Listener, wait time.Duration, log *slog.Logger) {
	if proxy != nil {
		proxy.TurnAwayWaiting()
	}
	if err := app.ShutdownWithTimeout(wait); errors.Is(err, context.DeadlineExceeded) {
		log.Warn("cutting the requests that are still open", "drain_secs", int(wait.Seconds()))
	}
	// In case the app had not begun to serve, and so did not close it.
	_ = listener.Close()
}

// ServeHTTP serves until ctx ends.
func ServeHTTP(ctx context.Context, listener net.Listener, handler http.Handler) error {
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(listener); ctx.Err() == nil {
		return err
	}
	return nil
}
