// Package bankr is the only code that talks to Bankr: its partner API and its
// LLM gateway. docs/leases.md lists what it assumes about them.
package bankr

import (
	"errors"
	"net"
	"net/url"
	"strings"
)

// ParseURL validates an address that secrets will be sent to.
func ParseURL(text string) (*url.URL, error) {
	address, err := url.Parse(strings.TrimSpace(text))
	if err != nil || address.Hostname() == "" || address.Scheme != "https" && address.Scheme != "http" {
		return nil, errors.New("must be an https:// URL")
	}
	host := address.Hostname()
	if address.Scheme == "http" && !strings.EqualFold(host, "localhost") && !net.ParseIP(host).IsLoopback() {
		return nil, errors.New("must use https; http is allowed only for loopback")
	}
	return address, nil
}
