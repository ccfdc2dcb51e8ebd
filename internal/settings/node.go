package settings

import (
	"errors"
	"log/slog"
	"net/url"
	"regexp"
	"strings"

	"github.com/keyvend/keyvend/services/attest"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/secret"
)

// Node is the one table of a Shroud node's settings. None says where a key goes.
type Node struct {
	// The server's `KEYVEND_PUBLIC_URL`. It must use HTTPS or be on loopback, and reach a server with the `api` role.
	ServerURL secureURL `env:"KEYVEND_URL"`
	// The id that `keyvend shroud add` printed. Several processes may share one.
	NodeID string `env:"KEYVEND_NODE_ID"`
	// The address and port to listen on.
	Addr address `env:"KEYVEND_ADDR" envDefault:"127.0.0.1:8789"`
	// Where an attested node gets its evidence.
	LauncherSocket string `env:"KEYVEND_LAUNCHER_SOCKET" envDefault:"/run/container_launcher/teeserver.sock"`
	// If `true`, the node ends TLS itself, with a key that it makes in memory at each start.
	TLS toggle `env:"KEYVEND_NODE_TLS"`
	// As for the server.
	TrustedProxies networks `env:"KEYVEND_TRUSTED_PROXIES"`
	// The secret with which an unattested node joins.
	JoinToken secret.Value `env:"KEYVEND_JOIN_TOKEN"`
	// As for the server.
	LogLevel slog.Level `env:"KEYVEND_LOG_LEVEL" envDefault:"info"`
}

var joinTokenShape = regexp.MustCompile(`^kvj_[0-9a-f]{64}$`)

// LoadNode reads and checks the settings of `keyvend shroud`.
func LoadNode(environment Environment) (*Node, error) {
	n, err := parse[Node](environment)
	if err != nil {
		return nil, err
	}
	var problems []error
	if origin := attest.Origin(string(n.ServerURL)); n.ServerURL == "" {
		problems = append(problems, errors.New("KEYVEND_URL is required: the server's address, such as https://keyvend.example.com"))
	} else if address, _ := url.Parse(string(n.ServerURL)); address.Path != "" {
		problems = append(problems, errors.New("KEYVEND_URL: must have no path"))
	} else {
		n.ServerURL = secureURL(origin)
	}
	if n.NodeID, err = input.ID("", n.NodeID); err != nil {
		problems = append(problems, errors.New("KEYVEND_NODE_ID must be the id that `keyvend shroud add` printed, which is a UUID"))
	}
	n.JoinToken = secret.New(strings.ToLower(n.JoinToken.Reveal()))
	if !n.JoinToken.IsZero() && !joinTokenShape.MatchString(n.JoinToken.Reveal()) {
		problems = append(problems, errors.New("KEYVEND_JOIN_TOKEN: must be kvj_ and 64 hex digits; check that it was copied whole"))
	}
	return n, errors.Join(problems...)
}

// secureURL is HTTPS or loopback, and has no slash at its end.
type secureURL string

func (s *secureURL) UnmarshalText(text []byte) error {
	address, err := SecureAddress(string(text))
	if err == nil {
		*s = secureURL(address.String())
	}
	return err
}

// SecureAddress takes HTTPS or loopback. A password in it would be sent as a credential.
func SecureAddress(text string) (*url.URL, error) {
	address, err := bankr.ParseURL(text)
	if err == nil && address.User != nil {
		return nil, errors.New("must have no user or password")
	}
	return address, err
}
