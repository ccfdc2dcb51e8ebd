package bankr

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/proxy"
)

const dialTimeout = 10 * time.Second

// dial connects as the partner API's client does: through HTTPS_PROXY unless
// NO_PROXY names the host, and trusting the system's authorities. A sealed
// Gateway does neither.
func (g *Gateway) dial(ctx context.Context) (*line, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	via, err := g.proxy()
	if err != nil {
		// Its own text quotes the variable, which may hold a password.
		return nil, errors.New("HTTPS_PROXY is not a valid URL")
	}
	tcp, err := new(net.Dialer).DialContext(ctx, "tcp", hostAndPort(cmp.Or(via, g.address)))
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = tcp.Close() })()
	l := &line{socket: socket{TCPConn: tcp.(*net.TCPConn)}}
	if l.conn, err = g.secure(ctx, &l.socket, via); err != nil {
		_ = tcp.Close()
		return nil, err
	}
	l.in = bufio.NewReaderSize(l.conn, readBufferBytes)
	return l, nil
}

func (g *Gateway) proxy() (*url.URL, error) {
	if g.roots != nil {
		return nil, nil
	}
	return http.ProxyFromEnvironment(&http.Request{URL: g.address})
}

func (g *Gateway) secure(ctx context.Context, conn net.Conn, via *url.URL) (_ net.Conn, err error) {
	if via != nil {
		if conn, err = tunnel(ctx, conn, via, hostAndPort(g.address)); err != nil {
			return nil, fmt.Errorf("the proxy in HTTPS_PROXY failed: %w", err)
		}
	}
	if g.address.Scheme != "https" {
		return conn, nil
	}
	secured := tls.Client(conn, &tls.Config{ServerName: g.address.Hostname(), MinVersion: tls.VersionTLS12, ClientSessionCache: g.sessions, RootCAs: g.roots})
	if err := secured.HandshakeContext(ctx); err != nil {
		if _, untrusted := errors.AsType[x509.UnknownAuthorityError](err); untrusted && g.roots == nil {
			return nil, errors.New("the TLS handshake failed, since its certificate is signed by an unknown authority; SSL_CERT_FILE names those to trust")
		}
		return nil, fmt.Errorf("the TLS handshake failed: %w", err)
	}
	return secured, nil
}

var defaultPorts = map[string]string{"http": "80", "https": "443", "socks5": "1080", "socks5h": "1080"}

func hostAndPort(address *url.URL) string {
	return net.JoinHostPort(address.Hostname(), cmp.Or(address.Port(), defaultPorts[address.Scheme]))
}

// connected is a dialler whose connection has been made already.
type connected struct{ net.Conn }

func (c connected) Dial(_, _ string) (net.Conn, error) { return c.Conn, nil }

// tunnel asks a proxy, over a connection to it, for the way to target.
func tunnel(ctx context.Context, conn net.Conn, via *url.URL, target string) (net.Conn, error) {
	if strings.HasPrefix(via.Scheme, "socks5") {
		socks, err := proxy.FromURL(via, connected{conn})
		if err != nil {
			return nil, err
		}
		return socks.Dial("tcp", target)
	}
	if via.Scheme == "https" {
		conn = tls.Client(conn, &tls.Config{ServerName: via.Hostname(), MinVersion: tls.VersionTLS12})
	}
	request := (&http.Request{Method: http.MethodConnect, URL: &url.URL{Opaque: target}, Host: target, Header: http.Header{}}).WithContext(ctx)
	if via.User != nil {
		request.Header.Set("Proxy-Authorization", basicAuth(via.User))
	}
	if err := request.Write(conn); err != nil {
		return nil, err
	}
	// Nothing is lost in the buffer: in TLS the client speaks first.
	answer, err := http.ReadResponse(bufio.NewReader(io.LimitReader(conn, readBufferBytes)), request) //nolint:bodyclose // the body is the tunnel
	if err == nil && answer.StatusCode != http.StatusOK {
		err = fmt.Errorf("it answered %d", answer.StatusCode)
	}
	return conn, err
}

func basicAuth(user *url.Userinfo) string {
	password, _ := user.Password()
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(user.Username()+":"+password))
}
