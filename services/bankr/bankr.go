// Package bankr is the only code that talks to Bankr: its partner API, its LLM
// gateway, and its Agent and Wallet APIs. docs/internals/bankr.md lists what it assumes about them.
package bankr

import (
	"errors"
	"net/url"
	"regexp"
	"strings"

	"github.com/keyvend/keyvend/services/input"
)

// ownPath is the start of a path that Keyvend adds itself. An SDK's base URL
// includes it, as does the URL of an endpoint.
var ownPath = regexp.MustCompile(`(?i)(/+v1(/chat/completions|/messages|/models)?|/+partner/wallets)?/*$`)

// ParseURL validates an address that secrets will be sent to, and returns the
// base that paths are added to.
func ParseURL(text string) (*url.URL, error) {
	address, err := url.Parse(strings.TrimSpace(text))
	if err != nil || address.Hostname() == "" || address.Scheme != "https" && address.Scheme != "http" {
		return nil, errors.New("must be an https:// URL")
	}
	host := address.Hostname()
	if address.Scheme == "http" && !input.IsLoopback(host) {
		return nil, errors.New("must use https; http is allowed only for loopback")
	}
	if address.RawQuery != "" || address.ForceQuery || address.Fragment != "" {
		return nil, errors.New("must have no ? or #, since paths are added to it")
	}
	address.Path = ownPath.ReplaceAllString(address.Path, "")
	address.RawPath = ownPath.ReplaceAllString(address.RawPath, "")
	return address, nil
}
