package web

import (
	"io"
	"net"
	"net/netip"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/limit"
)

// serveBounded runs serve for each connection that a listener with room for two admits.
func serveBounded(t *testing.T, trusted []netip.Prefix, serve func(net.Conn)) (dial func() (net.Conn, error)) {
	tcp, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	t.Cleanup(func() { _ = tcp.Close() })
	listener := boundedListener{tcp, limit.NewGate(2, "connections"), 200 * time.Millisecond, trusted}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				defer conn.Close()
				serve(conn)
			}()
		}
	}()
	return func() (net.Conn, error) {
		conn, err := net.Dial("tcp", tcp.Addr().String())
		if err != nil {
			return nil, err
		}
		t.Cleanup(func() { _ = conn.Close() })
		_, err = conn.Read(make([]byte, 1))
		return conn, err
	}
}

func TestAnAddressHoldsOnlySoManyConnectionsUnlessItIsATrustedProxy(t *testing.T) {
	greet := func(conn net.Conn) {
		_, _ = conn.Write([]byte("hello"))
		_, _ = io.Copy(io.Discard, conn)
	}
	dial, dialTrusted := serveBounded(t, nil, greet), serveBounded(t, []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}, greet)
	first, err := dial()
	require.NoError(t, err)
	_, err = dial()
	require.NoError(t, err)
	_, err = dial()
	require.ErrorIs(t, err, syscall.ECONNRESET)

	require.NoError(t, first.Close())
	require.Eventually(t, func() bool { _, err := dial(); return err == nil }, time.Minute, 10*time.Millisecond)
	for range 3 {
		_, err := dialTrusted()
		require.NoError(t, err)
	}
}

func TestAClientThatStopsReadingLosesItsConnection(t *testing.T) {
	failed := make(chan error, 1)
	_, err := serveBounded(t, nil, func(conn net.Conn) {
		_, err := conn.Write(make([]byte, 64<<20))
		failed <- err
	})()
	require.NoError(t, err)
	select {
	case err := <-failed:
		require.ErrorIs(t, err, net.ErrClosed)
	case <-time.After(time.Minute):
		t.Fatal("the write is still blocked")
	}
}
