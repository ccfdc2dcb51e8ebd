// Package bankr is the only code that talks to Bankr: its partner API and its
// LLM gateway. docs/leases.md lists what it assumes about them.
package bankr

import (
	"errors"
	"net"
	"net/url"
	"regexp"
	"strings"

	"github.com/keyvend/keyvend/services/secret"
)

// Ids go into URLs that carry the partner key's authority, so only shapes that
// cannot name another route pass.
var (
	walletShape     = regexp.MustCompile(`^wlt_[A-Za-z0-9]{1,120}$`)
	keyIDShape      = regexp.MustCompile(`^[A-Za-z0-9_-][A-Za-z0-9_.:-]{0,127}$`)
	partnerKeyShape = regexp.MustCompile(`^bk_ptr_[^_]+_.+$`)
	printable       = regexp.MustCompile(`^[!-~]{1,512}$`)
)

// CleanWalletID validates a pasted wallet id. Only the prefix's case is mended,
// since case may matter in the rest.
func CleanWalletID(text string) (string, error) {
	id := strings.TrimSpace(text)
	if len(id) > 4 && strings.EqualFold(id[:4], "wlt_") {
		id = "wlt_" + id[4:]
	}
	if !walletShape.MatchString(id) {
		return "", errors.New("must be wlt_ followed by letters and digits")
	}
	return id, nil
}

// CleanPartnerKey validates a pasted partner key.
func CleanPartnerKey(key secret.Value) (secret.Value, error) {
	key, err := CleanKey(key)
	if err != nil || !partnerKeyShape.MatchString(key.Reveal()) {
		return secret.Value{}, errors.New("must be a Bankr partner key, of the form bk_ptr_<key id>_<secret>")
	}
	return key, nil
}

// CleanKey checks that a key can be sent in a header.
func CleanKey(key secret.Value) (secret.Value, error) {
	text := strings.TrimSpace(key.Reveal())
	if !printable.MatchString(text) {
		return secret.Value{}, errors.New("must be one word of at most 512 ASCII characters")
	}
	return secret.New(text), nil
}

// PartnerKeyPrefix is the part of a clean partner key that may be shown.
func PartnerKeyPrefix(key secret.Value) string {
	id, _ := splitKey(key.Reveal())
	return "bk_ptr_" + id[:min(len(id), 8)]
}

// splitKey takes bk_<kind>_<id>_<secret> apart. The secret may hold underscores.
func splitKey(key string) (id, secretPart string) {
	if parts := strings.SplitN(key, "_", 4); len(parts) == 4 {
		return parts[2], parts[3]
	}
	return "", ""
}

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
