package effect

import (
	"cmp"
	"math/big"
	"regexp"
	"slices"
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/payments/chain"
)

// refuse keeps the first of the ways in which the body could be read differently.
func (r *reader) refuse(format string, args ...any) {
	r.err = cmp.Or(r.err, twoReadings(format, args...))
}

// find returns the value that any of some names for one thing has, or nil if it is absent or null.
func (r *reader) find(names ...string) (found *leaf) {
	for i := range r.leaves {
		l := &r.leaves[i]
		at := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, l.path) })
		if at < 0 {
			continue
		}
		if l.path != names[at] {
			r.refuse("only some parsers take %s for %s; write it that way", l.path, names[at])
		}
		r.known[l.path] = true
		if found != nil && found.text != l.text {
			r.refuse("%s and %s name the same thing, and differ; send one", found.path, l.path)
		}
		found = l
	}
	if found == nil || found.kind == nullLeaf {
		return nil
	}
	return found
}

func isUnder(path, parent string) bool {
	rest, found := strings.CutPrefix(path, parent)
	return found && (rest == "" || rest[0] == '.' || rest[0] == '[')
}

// has reports whether the body has that value, or any part of it.
func (r *reader) has(path string) bool {
	return slices.ContainsFunc(r.leaves, func(l leaf) bool { return isUnder(l.path, path) && (l.kind != nullLeaf || l.path != path) })
}

// trimmed is empty for an absent value. Bankr either trims it too, or refuses it.
func (l *leaf) trimmed() string {
	if l == nil {
		return ""
	}
	return strings.Trim(l.text, " \t\r\n")
}

func (r *reader) flag(name string) bool {
	found := r.find(name)
	if found != nil && found.kind != flagLeaf {
		r.refuse("%s must be true or false, without quotes", name)
	}
	return found != nil && found.text == "true"
}

// address is empty unless the value is an address on that chain.
func (r *reader) address(l *leaf, on chain.Chain) string {
	text := l.trimmed()
	if !on.IsAddress(text) {
		return ""
	}
	if shape.FailsChecksum(text) {
		r.Warnings.Add(models.Danger, "The capital letters of %s do not match its checksum (EIP-55), so it is probably mistyped.", text)
	}
	return text
}

// A uint256 has at most 78 digits.
var (
	plainDecimal = regexp.MustCompile(`^(\d{1,78}(\.\d{0,78})?|\.\d{1,78})$`)
	wholeNumber  = regexp.MustCompile(`^(\d{1,78}|0[xX][0-9A-Fa-f]{1,64})$`)
)

// decimal is nil unless the value is a JSON number of at least zero, or a string of plain digits.
func (l *leaf) decimal() *big.Rat {
	if l == nil || l.kind != numberLeaf && !plainDecimal.MatchString(l.trimmed()) {
		return nil
	}
	number, ok := new(big.Rat).SetString(l.trimmed())
	if !ok || number.Sign() < 0 {
		return nil
	}
	return number
}

// integer is nil unless the value is a whole number that fits so many bits. It may be in hex.
func (l *leaf) integer(bits int) *big.Int {
	var number *big.Int
	text := strings.ToLower(l.trimmed())
	switch digits, isHex := strings.CutPrefix(text, "0x"); {
	case l != nil && l.kind == numberLeaf:
		if exact := l.decimal(); exact != nil && exact.IsInt() {
			number = exact.Num()
		}
	case !wholeNumber.MatchString(text):
	case isHex:
		number, _ = new(big.Int).SetString(digits, 16)
	default:
		number, _ = new(big.Int).SetString(text, 10)
	}
	if number == nil || number.BitLen() > bits {
		return nil
	}
	return number
}

// chainWithID sets the chain of a transaction or of typed data.
func (r *reader) chainWithID(name string) {
	id := r.find(name).integer(53)
	if id == nil || id.Sign() == 0 {
		r.cannotRead("It names no chain by its id.")
		return
	}
	r.on = chain.WithID(id.Uint64())
	if !r.on.IsListed() {
		r.Warnings.Add(models.Caution, "Keyvend does not know %s, nor any token on it.", r.on.Title)
	}
}
