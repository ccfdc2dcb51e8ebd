package cli_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

// issueCertificate writes a certificate and its key into one file, as Windows
// would, and returns the pool that trusts it.
func issueCertificate(t *testing.T, path string) *x509.CertPool {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	model := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	certificate, err := x509.CreateCertificate(rand.Reader, model, model, public, private)
	require.NoError(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	require.NoError(t, err)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	require.NoError(t, os.WriteFile(path, []byte("\ufeff"+strings.ReplaceAll(string(text), "\n", "\r\n")), 0o600))
	pool := x509.NewCertPool()
	require.True(t, pool.AppendCertsFromPEM(text))
	return pool
}

func hangUp(t *testing.T, server *harness.Instance, logged string) {
	require.NoError(t, server.Process.Signal(syscall.SIGHUP))
	harness.Eventually(t, "the log says "+logged, func() bool { return strings.Contains(server.Output.String(), logged) })
}

func TestAHangupReloadsTheCertificateUnlessItIsBroken(t *testing.T) {
	t.Parallel()
	path := harness.WriteFile(t, nil)
	first := issueCertificate(t, path)
	server := harness.New(t, storetest.SQLite).Set("KEYVEND_TLS_CERT_FILE", path, "KEYVEND_TLS_KEY_FILE", path).Spawn("--roles", "shroud")
	serves := func(pool *x509.CertPool) {
		conn, err := tls.Dial("tcp", strings.TrimPrefix(server.URL, "https://"), &tls.Config{RootCAs: pool, MinVersion: tls.VersionTLS12})
		require.NoError(t, err)
		require.NoError(t, conn.Close())
	}
	serves(first)
	second := issueCertificate(t, path)
	hangUp(t, server, "reloaded the TLS certificate")
	serves(second)
	require.NoError(t, os.WriteFile(path, []byte("half written"), 0o600))
	hangUp(t, server, "was not reloaded")
	serves(second)
}

func TestAHangupLeavesAServerWithoutTLSRunning(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite).Spawned()
	hangUp(t, w.Server, "no TLS certificate to reload")
	w.As("").Get("/readyz").Is(200)
}

func TestAServerOutlivesTheReaderOfItsLog(t *testing.T) {
	t.Parallel()
	w, address := harness.New(t, storetest.SQLite), harness.FreeAddress(t)
	reader, writer, err := os.Pipe()
	require.NoError(t, err)
	defer writer.Close()
	require.NoError(t, reader.Close())
	cmd := w.Command(w.Set("KEYVEND_ADDR", address).Env, "serve", "--roles", "shroud")
	cmd.Stderr = writer
	require.NoError(t, cmd.Start())
	anyone := w.As("").At(&harness.Instance{URL: "http://" + address})
	t.Cleanup(func() { _ = cmd.Process.Kill() })
	harness.Eventually(t, "the server answers", func() bool { return anyone.Get("/readyz").Status == 200 })
	w.Client.CloseIdleConnections()
	require.NoError(t, cmd.Process.Signal(syscall.SIGTERM))
	require.NoError(t, cmd.Wait())
}
