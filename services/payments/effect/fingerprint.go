package effect

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/keyring"
)

// passing matches the fields that an honest client changes from one try to the next.
var passing = regexp.MustCompile(`(?i)(^|\.)(description|nonce|salt|deadline|sigDeadline|expiry|expiration|validAfter|validBefore|` +
	`gas|gasLimit|gasPrice|maxFeePerGas|maxPriorityFeePerGas|idempotencyKey|quoteId|waitForConfirmation)$`)

// passingLine matches the same in a sign-in message (EIP-4361).
var passingLine = regexp.MustCompile(`(?im)^\s*(Nonce|Issued At|Expiration Time|Not Before|Request ID|Timestamp):.*$`)

func digest(parts ...string) string { return keyring.HexDigest([]byte(strings.Join(parts, "\x00"))) }

// fingerprint is stored, so a change here hides the repeats of earlier requests.
func (r *reader) fingerprint(route string) string {
	var parts []string
	switch r.Kind {
	case models.EffectMessage:
		return digest(string(r.Kind), strings.Join(strings.Fields(passingLine.ReplaceAllString(r.Message, "")), " "))
	case models.EffectUnreadable:
		parts = append(parts, route)
		for _, l := range r.leaves {
			if !r.unsigned[l.path] && !passing.MatchString(l.path) {
				parts = append(parts, l.path+"="+strings.ToLower(l.trimmed()))
			}
		}
	default:
		for _, move := range r.Moves {
			amount := cmp.Or(move.Amount, move.Units+" units")
			if move.Kind == models.MoveBuy {
				// It comes from a quote.
				amount = ""
			}
			parts = append(parts, strings.Join([]string{string(move.Kind), move.Chain, models.FoldAddress(move.Token), amount, models.FoldAddress(move.To)}, " "))
		}
	}
	slices.Sort(parts)
	return digest(parts...)
}
