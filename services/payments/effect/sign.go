package effect

import (
	"encoding/hex"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/keyvend/keyvend/models"
)

// anAuthorisation is what a sentence calls typed data, which can speak only for its signer.
const anAuthorisation = "an authorisation"

// signatureTypes has the field that each kind of signature signs.
var signatureTypes = map[string]string{"personal_sign": "message", "eth_signTypedData_v4": "typedData", "eth_signTransaction": "transaction"}

func (r *reader) sign() {
	r.subject = "signature"
	parts := 0
	for _, part := range []string{"message", "typedData", "transaction"} {
		r.find(part)
		if r.has(part) {
			parts++
		}
	}
	if parts > 1 {
		r.refuse("it has more than one of message, typedData and transaction; send one")
	}
	part := signatureTypes[r.find("signatureType").trimmed()]
	switch {
	case part == "" || !r.has(part):
		r.MayPayAnyone = true
		r.cannotRead("Its signatureType is missing, unknown, or not the one for what it asks to sign.")
	case part == "message":
		r.personalMessage()
	case part == "typedData":
		r.typedData()
	default:
		r.signing = "a transaction"
		r.transaction()
	}
	if r.Raw {
		r.Warnings.Add(models.Note, "Whoever gets the signature can use it without the wallet, and revoking a key does not undo it.")
	}
}

// inHex may be a text, or the hash of a transaction of a smart wallet.
var inHex = regexp.MustCompile(`^(0[xX][0-9A-Fa-f]*|[0-9A-Fa-f]{64,})$`)

// textOf is empty for a message that is no text.
func textOf(message *leaf) string {
	if message == nil || message.kind != stringLeaf {
		return ""
	}
	if !inHex.MatchString(message.trimmed()) {
		return message.text
	}
	// A hash could be ground until it looks like text, so nothing of its length passes.
	decoded, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(message.trimmed()), "0x"))
	if err != nil || len(decoded) == wordBytes || !utf8.Valid(decoded) || conceals(string(decoded)) {
		return ""
	}
	return string(decoded)
}

func (r *reader) personalMessage() {
	if r.Message = textOf(r.find("message")); r.Message == "" {
		r.MayPayAnyone = true
		r.cannotRead("The message is not text. It may be the hash of a transaction or an order, which the signature would then authorise.")
		return
	}
	r.markUnsigned()
	r.Warnings.Add(models.Note, "A signed message moves no funds by itself, but a service may take it as a sign-in or an order. Read the message.")
}

// markUnsigned is for when all that a signature covers has been read.
func (r *reader) markUnsigned() {
	for _, l := range r.leaves {
		r.unsigned[l.path] = !r.known[l.path]
	}
}
