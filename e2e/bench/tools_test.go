package bench

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func padded(format string) string { return fmt.Sprintf(format, strings.Repeat("x", 1026-len(format))) }

var (
	benchRequest = padded(`{"model":"bench","messages":[{"role":"user","content":"%s"}]}`)
	benchAnswer  = padded(`{"choices":[{"message":{"role":"assistant","content":"%s"}}],"usage":{"prompt_tokens":250,"completion_tokens":250}}`)
)

func program(b *testing.B, name string) string {
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	storetest.Missing(b, name)
	return ""
}

func startNginx(b *testing.B, workers, upstream, locations string) (url string, pid int) {
	dir, address := b.TempDir(), harness.FreeAddress(b)
	config := fmt.Sprintf(`daemon off; worker_processes %[1]s; pid %[2]s/pid; events { worker_connections 4096; }
		http { access_log off; keepalive_requests 100000000; client_body_temp_path %[2]s; proxy_temp_path %[2]s; fastcgi_temp_path %[2]s; uwsgi_temp_path %[2]s; scgi_temp_path %[2]s;
		default_type application/json; %[3]s server { listen %[4]s; %[5]s } }`, workers, dir, upstream, address, locations)
	cmd := exec.Command(program(b, "nginx"), "-e", filepath.Join(dir, "log"), "-c", harness.WriteFile(b, []byte(config)))
	require.NoError(b, cmd.Start())
	b.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM)
		_ = cmd.Wait()
	})
	harness.Eventually(b, "nginx listens", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return "http://" + address, cmd.Process.Pid
}

// yardstick starts a Bankr that answers at once, and nginx as a proxy to it.
func yardstick(w *harness.World, b *testing.B) (bankr, nginx string) {
	bankr, _ = startNginx(b, "1", "", fmt.Sprintf(`location / { return 200 '%s'; }
		location = /v1/models { return 200 '{"data":[{"id":"bench","max_output_tokens":4096,"pricing":{"input":3,"output":15}}]}'; }
		location /partner/ { return 200 '{"apiKey":"bk_usr_${request_id}_0123456789abcdef","apiKeys":[]}'; }`, benchAnswer))
	w.Set("BANKR_API_URL", bankr, "BANKR_LLM_URL", bankr)
	nginx, _ = nginxBefore(b, bankr)
	return bankr, nginx
}

// nginxBefore starts nginx as a proxy that buffers nothing.
func nginxBefore(b *testing.B, upstream string) (url string, pid int) {
	return startNginx(b, "auto", "upstream bankr { server "+upstream[len("http://"):]+"; keepalive 128; keepalive_requests 100000000; }",
		`location / { proxy_pass http://bankr; proxy_http_version 1.1; proxy_set_header Connection "";
			proxy_buffering off; proxy_request_buffering off; client_max_body_size 32m; }`)
}

// wrk posts 1 KB chats, and fails if any answer is not a success.
func wrk(b *testing.B, url, key string, connections int, length time.Duration) (perSecond float64, median time.Duration) {
	return wrkWith(b, url, key, benchRequest, connections, length)
}

func wrkWith(b *testing.B, url, key, body string, connections int, length time.Duration) (perSecond float64, median time.Duration) {
	script := harness.WriteFile(b, fmt.Appendf(nil, "wrk.method = 'POST'\nwrk.body = [==[%s]==]\nwrk.headers['Authorization'] = 'Bearer %s'\n", body, key))
	out, err := exec.Command(program(b, "wrk"), "--latency", "-t1", fmt.Sprint("-c", connections), fmt.Sprint("-d", length.Seconds()), "-s", script, url+harness.ChatPath).CombinedOutput()
	require.NoError(b, err, "%s", out)
	require.NotRegexp(b, "Non-2xx|Socket errors", string(out))
	found := regexp.MustCompile(`(?s)50% +(\S+).*Requests/sec: +(\S+)`).FindStringSubmatch(string(out))
	median, err = time.ParseDuration(found[1])
	require.NoError(b, err)
	perSecond, err = strconv.ParseFloat(found[2], 64)
	require.NoError(b, err)
	return perSecond, median
}

// memory is the process's resident size in MB, the binary's own pages included.
func memory(n *harness.Instance, b *testing.B) float64 { return resident(n, b, "VmRSS") }

func resident(n *harness.Instance, b *testing.B, field string) float64 {
	megabytes, running := residentOf(n.Process.Pid, field)
	require.True(b, running, "measuring memory needs Linux, and a process that runs")
	return megabytes
}

func residentOf(pid int, field string) (megabytes float64, running bool) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)) // a process that has ended has no such line
	found := regexp.MustCompile(field + `:\s+(\d+)`).FindSubmatch(status)
	if found == nil {
		return 0, false
	}
	kilobytes, _ := strconv.ParseFloat(string(found[1]), 64) // it is digits
	return kilobytes * 1024 / 1e6, true
}
