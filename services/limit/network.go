package limit

import (
	"net/netip"
	"strings"
)

// Network is what an address is counted as. One IPv6 subscriber has a whole /64,
// and could otherwise use a new address for each request. Any other key is
// returned as it is.
func Network(key string) string {
	if !strings.Contains(key, ":") {
		return key
	}
	address, err := netip.ParseAddr(key)
	switch {
	case err != nil:
		return key
	case address.Is4In6():
		return address.Unmap().String()
	}
	return netip.PrefixFrom(address, 64).Masked().String()
}
