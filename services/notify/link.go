package notify

import (
	"net"
	"net/url"
	"strings"

	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/outbound"
)

// reach is from where the links in notices can be opened.
type reach int

const (
	thisMachine reach = iota
	thisNetwork
	anywhereInClear
	anywhere
)

func (n *Notifications) linkReach() reach {
	link, err := url.Parse(n.publicURL)
	if err != nil {
		return thisMachine
	}
	host := strings.ToLower(link.Hostname())
	isName := net.ParseIP(host) == nil
	switch {
	case input.IsLoopback(host), net.ParseIP(host).IsUnspecified(), strings.HasSuffix(host, ".localhost"):
		return thisMachine
	case outbound.LooksPrivate(host), isName && !strings.Contains(host, "."), strings.HasSuffix(host, ".local"), strings.HasSuffix(host, ".internal"):
		return thisNetwork
	case link.Scheme != "https":
		return anywhereInClear
	}
	return anywhere
}

// LinkWarning is empty if a phone can safely open the links in notices.
func (n *Notifications) LinkWarning() string {
	trouble := map[reach]string{
		thisMachine:     "which no phone can open",
		thisNetwork:     "which a phone can open only on that network",
		anywhereInClear: "where a password would travel unencrypted",
	}[n.linkReach()]
	if trouble == "" {
		return ""
	}
	return "Notices link to " + n.publicURL + ", " + trouble + ". The operator can serve HTTPS, and set KEYVEND_PUBLIC_URL to that address."
}
