package api_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestForwardedForIsReadAsProxiesWriteIt(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite).Set("KEYVEND_TRUSTED_PROXIES", "127.0.0.1,10.0.0.0/8,fd00::/8")
	w.Use(w.Start("api"))
	for header, want := range map[string]string{
		"203.0.113.7:51234":                           "203.0.113.7",
		"[2001:db8::7]":                               "2001:db8::7",
		"[2001:db8::7]:51234":                         "2001:db8::7",
		`"[2001:DB8::7]:443"`:                         "2001:db8::7",
		"2001:db8::7:51234":                           "2001:db8::7",
		"[::ffff:203.0.113.7]:1":                      "203.0.113.7",
		"203.0.113.7, ":                               "203.0.113.7",
		"203.0.113.7:1, [fd00::1]:2, 10.0.0.1:3":      "203.0.113.7",
		"198.51.100.1:1, 203.0.113.7:2, [fd00::1]:33": "203.0.113.7",
		"198.51.100.1, unknown":                       "127.0.0.1",
		"198.51.100.1, 203.0.113.7:port":              "127.0.0.1",
	} {
		vault := w.Owner.With("X-Forwarded-For", header).NewVault()
		require.Equal(t, want, w.Owner.Events("", harness.IDOf(vault)).Text("events.0.ip_address"), header)
	}
}
