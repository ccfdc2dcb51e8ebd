package api_test

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestOneCallerHoldsOnlySoManyRequestsOpen(t *testing.T) {
	w := harness.OnSQLite(t)
	g, other := w.AgentWithLease(""), w.AgentWithLease("")
	for path, most := range map[string]int{"/v1/approvals/request": 256, harness.ChatPath: 4096} {
		var held []net.Conn
		hold := func() {
			conn, err := net.Dial("tcp", strings.TrimPrefix(w.Server.URL, "http://"))
			require.NoError(t, err)
			held = append(held, conn)
			_, err = fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: keyvend\r\nAuthorization: Bearer %s\r\nTransfer-Encoding: chunked\r\n\r\n", path, g.Token)
			require.NoError(t, err)
		}
		for range most - 1 {
			hold()
		}
		// One more each time, since a probe can take the place of one that is being held.
		harness.Eventually(t, "the agent is refused", func() bool { hold(); return g.Post(path, harness.ChatBody).Status == 429 })
		require.NotEqual(t, 429, other.Post(path, harness.ChatBody).Status)
		for _, conn := range held {
			require.NoError(t, conn.Close())
		}
		harness.Eventually(t, "its places are free again", func() bool { return g.Post(path, harness.ChatBody).Status != 429 })
	}
}
