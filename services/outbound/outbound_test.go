package outbound_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/outbound"
)

func get(client *http.Client, url string) (status int, err error) {
	answer, err := client.Get(url)
	if err != nil {
		return 0, outbound.Explain(err)
	}
	return answer.StatusCode, answer.Body.Close()
}

func TestOnlyTheOperatorsClientReachesLoopbackHoweverItIsSpelt(t *testing.T) {
	var arrived atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { arrived.Add(1) }))
	t.Cleanup(server.Close)
	for _, host := range []string{"127.0.0.1", "localhost", "[::ffff:127.0.0.1]"} {
		url := strings.Replace(server.URL, "127.0.0.1", host, 1)
		_, err := get(outbound.PublicOnly(time.Minute), url)
		require.ErrorIs(t, err, outbound.ErrPrivate, host)
		require.Zero(t, arrived.Load(), host)

		_, err = get(outbound.Anywhere(time.Minute), url)
		require.NoError(t, err, host)
		require.EqualValues(t, 1, arrived.Swap(0), host)
	}
}

func TestARedirectIsNotFollowed(t *testing.T) {
	server := httptest.NewServer(http.RedirectHandler("/elsewhere", http.StatusTemporaryRedirect))
	t.Cleanup(server.Close)
	status, err := get(outbound.Anywhere(time.Minute), server.URL)
	require.NoError(t, err)
	require.Equal(t, http.StatusTemporaryRedirect, status)
}

func TestAFailureIsNamedWithoutTheAddress(t *testing.T) {
	plain, secure, closed := httptest.NewServer(nil), httptest.NewTLSServer(nil), httptest.NewServer(nil)
	t.Cleanup(plain.Close)
	t.Cleanup(secure.Close)
	closed.Close()
	for url, cause := range map[string]string{
		closed.URL: "it refused the connection",
		secure.URL: "its TLS certificate is not trusted",
		strings.Replace(plain.URL, "http", "https", 1): "it does not speak TLS, and its URL says https",
	} {
		_, err := get(outbound.Anywhere(time.Minute), url+"/secret")
		require.EqualError(t, err, cause)
	}
}

func TestWhichHostsLookPrivate(t *testing.T) {
	for _, host := range []string{"127.0.0.1", "0.0.0.0", "10.1.2.3", "100.64.0.1", "192.168.1.1", "::1", "fd00::1", "fe80::1%eth0", "::ffff:10.0.0.1", "64:ff9b::a00:1", "LocalHost.", "a.localhost"} {
		require.True(t, outbound.LooksPrivate(host), host)
	}
	for _, host := range []string{"hooks.slack.com", "notlocalhost", "1.1.1.1", "2606:4700::1111"} {
		require.False(t, outbound.LooksPrivate(host), host)
	}
}
