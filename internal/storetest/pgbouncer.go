package storetest

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"
)

// PgBouncer puts a real PgBouncer in transaction mode before a database, and
// returns the URL that goes through it. Its few sessions take turns, so that a
// client seldom gets the same one twice.
func PgBouncer(t testing.TB, url string, sessions int) string {
	// Debian keeps it off an ordinary user's PATH.
	onPath, _ := exec.LookPath("pgbouncer")
	program, err := exec.LookPath(cmp.Or(onPath, "/usr/sbin/pgbouncer"))
	if err != nil {
		Missing(t, "PgBouncer")
	}
	behind, err := pgx.ParseConfig(url)
	require.NoError(t, err)
	port, err := FreePort()
	require.NoError(t, err)
	config := fmt.Sprintf(`[databases]
pooled = host=%s port=%d dbname=%s user=%s
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %d
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = %d
server_round_robin = 1
`, behind.Host, behind.Port, behind.Database, behind.User, port, sessions)
	if os.Geteuid() == 0 {
		config += "user = nobody\n" // it refuses to run as root
	}
	path := filepath.Join(t.TempDir(), "pgbouncer.ini")
	require.NoError(t, os.WriteFile(path, []byte(config), 0o600))

	var output strings.Builder
	cmd := exec.Command(program, path)
	cmd.Stderr = &output
	require.NoError(t, cmd.Start())
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		<-exited
	})
	for address := fmt.Sprint("127.0.0.1:", port); ; {
		if conn, err := net.Dial("tcp", address); err == nil {
			require.NoError(t, conn.Close())
			return "postgres://" + behind.User + "@" + address + "/pooled?sslmode=disable"
		}
		select {
		case <-exited:
			t.Fatalf("PgBouncer did not start:\n%s", &output)
		case <-time.After(10 * time.Millisecond):
		}
	}
}
