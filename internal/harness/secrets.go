package harness

import (
	"encoding/hex"
	"regexp"
	"strings"
)

// Each pattern starts with a literal, to which regexp can jump. Joined into one,
// they take seconds over a database under the race detector.
var (
	afterKeyID     = regexp.MustCompile(`_[0-9a-f]{16}`)
	partnerSecrets = patterns("not-a-real-partner-key", "marker-partner")
	ownSecrets     = patterns(`ocv_[0-9a-f]{64}`, `kvj_[0-9a-f]{64}`, "eyJhbGciOi", "marker-(password|value|hook)",
		hex.EncodeToString([]byte("bk_usr_")), hex.EncodeToString([]byte("bk_ptr_")), hex.EncodeToString([]byte("marker-")))
)

func patterns(sources ...string) (compiled []*regexp.Regexp) {
	for _, source := range sources {
		compiled = append(compiled, regexp.MustCompile(source))
	}
	return compiled
}

func findAny(among []*regexp.Regexp, text string) string {
	for _, pattern := range among {
		if found := pattern.FindString(text); found != "" {
			return found
		}
	}
	return ""
}

// findBankrSecret returns a partner key's marker, or what follows a key's id as
// the sandbox makes them: 16 hex digits on each side of an underscore.
func findBankrSecret(text string) string {
	const half = 16
	for _, at := range afterKeyID.FindAllStringIndex(text, -1) {
		if start := at[0] - half; start >= 0 && strings.Trim(text[start:at[0]], "0123456789abcdef") == "" {
			return text[start:at[1]]
		}
	}
	return findAny(partnerSecrets, text)
}

// findOwnSecret returns one of Keyvend's credentials, a marker, or a key in hex.
func findOwnSecret(text string) string { return findAny(ownSecrets, text) }
