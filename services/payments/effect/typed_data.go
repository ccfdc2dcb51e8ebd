package effect

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/big"
	"regexp"
	"slices"
	"strings"

	"github.com/keyvend/keyvend/services/payments/chain"
)

const (
	typesPath   = "typedData.types"
	messagePath = "typedData.message"

	permitDetails    = "PermitDetails(address token,uint160 amount,uint48 expiration,uint48 nonce)"
	tokenPermissions = "TokenPermissions(address token,uint256 amount)"
	onceTerms        = " permitted,address spender,uint256 nonce,uint256 deadline"
)

// signedTypes has each standard's type as EIP-712 encodes it. A contract takes a
// signature only for exactly that type, so a name alone proves nothing.
var signedTypes = []struct {
	// primary is open at its end where the spender may add terms of its own, a witness.
	primary, part string
	standard
}{
	{"Permit(address owner,address spender,uint256 value,uint256 nonce,uint256 deadline)", "", tokenApproval},
	{"Permit(address holder,address spender,uint256 nonce,uint256 expiry,bool allowed)", "", daiPermit},
	{"TransferWithAuthorization(" + authorization + ")", "", tokenTransfer},
	{"ReceiveWithAuthorization(" + authorization + ")", "", tokenTransfer},
	{"PermitSingle(PermitDetails details,address spender,uint256 sigDeadline)", permitDetails, permit2Allowance},
	{"PermitBatch(PermitDetails[] details,address spender,uint256 sigDeadline)", permitDetails, permit2Allowance},
	{"PermitTransferFrom(TokenPermissions" + onceTerms + ")", tokenPermissions, permit2Once},
	{"PermitBatchTransferFrom(TokenPermissions[]" + onceTerms + ")", tokenPermissions, permit2Once},
	{"PermitWitnessTransferFrom(TokenPermissions" + onceTerms + ",", tokenPermissions, permit2Once},
	{"PermitBatchWitnessTransferFrom(TokenPermissions[]" + onceTerms + ",", tokenPermissions, permit2Once},
}

// structs is the types that typed data declares, by name.
type structs map[string][]parameter

var (
	structName = regexp.MustCompile(`^[A-Z]\w*$`)
	memberType = regexp.MustCompile(`^\w+(\[\])*$`)
)

// declaredStructs is nil for types that libraries might encode differently, such as one named address.
func declaredStructs(body []byte) structs {
	// Maps, since a struct would take its fields in any letter case.
	var request, typedData map[string]json.RawMessage
	var types map[string][]map[string]string
	if json.Unmarshal(body, &request) != nil || json.Unmarshal(request["typedData"], &typedData) != nil || json.Unmarshal(typedData["types"], &types) != nil {
		return nil
	}
	declared := structs{}
	for name, members := range types {
		if !structName.MatchString(name) || len(members) == 0 {
			return nil
		}
		for _, member := range members {
			repeated := slices.ContainsFunc(declared[name], func(p parameter) bool { return p.name == member["name"] })
			if repeated || !plainName.MatchString(member["name"]) || !memberType.MatchString(member["type"]) {
				return nil
			}
			declared[name] = append(declared[name], parameter{member["type"], member["name"]})
		}
	}
	return declared
}

func (s structs) encode(name string) string {
	members := make([]string, len(s[name]))
	for i, member := range s[name] {
		members[i] = member.kind + " " + member.name
	}
	return name + "(" + strings.Join(members, ",") + ")"
}

func (s structs) standardOf(primary string) (found standard, ok bool) {
	for _, signed := range signedTypes {
		part, _, _ := strings.Cut(signed.part, "(")
		if strings.HasPrefix(s.encode(primary), signed.primary) && (part == "" || s.encode(part) == signed.part) {
			return signed.standard, true
		}
	}
	return found, false
}

func (r *reader) typedData() {
	r.Raw, r.signing = true, anAuthorisation
	declared := declaredStructs(r.body)
	primary := r.find("typedData.primaryType")
	if primary == nil || declared[primary.text] == nil {
		r.cannotRead("Its typed data does not plainly declare its types.")
		return
	}
	r.showTypes(declared)
	r.domain(declared["EIP712Domain"])

	walk := messageWalk{reader: r, declared: declared, arguments: newArguments()}
	if !walk.value(primary.text, messagePath) {
		r.cannotRead("Its message lacks a value that its types declare, or has one that libraries read differently.")
		return
	}
	r.markUnsigned()
	matched, isStandard := declared.standardOf(primary.text)
	for _, path := range walk.signed {
		// A witness means whatever its spender's contract makes of it.
		r.known[path] = isStandard && !isWitness(declared[primary.text], path)
	}
	if !isStandard {
		r.cannotRead("Its typed data is of no standard type that Keyvend knows. A signed order or permit can let someone take the wallet's funds.")
	}
	if !r.unreadable() {
		r.apply(matched, walk.arguments)
	}
	if len(r.Moves) == 0 {
		r.cannotRead("It names no token.")
	}
	if r.unreadable() {
		r.Moves = nil
	}
}

func isWitness(members []parameter, path string) bool {
	const ownTerms = 4
	return members[0].name == "permitted" && slices.ContainsFunc(members[min(ownTerms, len(members)):], func(p parameter) bool { return isUnder(path, messagePath+"."+p.name) })
}

// showTypes puts one field in the place of the dozens that declare the types.
func (r *reader) showTypes(declared structs) {
	var all []string
	for _, name := range slices.Sorted(maps.Keys(declared)) {
		all = append(all, declared.encode(name))
	}
	ofTypes := func(l leaf) bool { return isUnder(l.path, typesPath) }
	at := slices.IndexFunc(r.leaves, ofTypes)
	// A copy, since values that were found point into the old list.
	rest := slices.DeleteFunc(slices.Clone(r.leaves), ofTypes)
	r.leaves = slices.Insert(rest, at, leaf{path: typesPath, text: strings.Join(all, " "), kind: stringLeaf})
	r.known[typesPath] = true
}

// domain reads where the signature is valid. Without declared members, libraries sign all that it has.
func (r *reader) domain(declared []parameter) {
	for _, name := range []string{"name", "version", "salt"} {
		r.find("typedData.domain." + name)
	}
	r.chainWithID("typedData.domain.chainId")
	contract := r.address(r.find("typedData.domain.verifyingContract"), chain.Base)
	signsBoth := slices.Contains(declared, parameter{"uint256", "chainId"}) && slices.Contains(declared, parameter{"address", "verifyingContract"})
	if contract == "" || declared != nil && !signsBoth {
		r.on = chain.Chain{}
		r.cannotRead("Its signature is not bound to one chain and one contract.")
	}
	for _, member := range declared {
		r.find("typedData.domain." + member.name)
	}
	if !r.unreadable() {
		r.Contract = contract
		r.subject = "signature for " + contract + " on " + r.on.Title
	}
}

// messageWalk visits the values that a signature covers, which are those that its types declare.
type messageWalk struct {
	*reader
	declared  structs
	arguments arguments
	signed    []string
}

func (w *messageWalk) value(kind, path string) (ok bool) {
	if !w.has(path) {
		return false
	}
	if element, isArray := strings.CutSuffix(kind, "[]"); isArray {
		return w.array(element, path)
	}
	if w.declared[kind] == nil {
		return w.single(kind, path)
	}
	for _, member := range w.declared[kind] {
		if !w.value(member.kind, path+"."+member.name) {
			return false
		}
	}
	return true
}

func (w *messageWalk) array(element, path string) bool {
	if whole := w.find(path); whole != nil {
		return whole.kind == emptyLeaf
	}
	// Only an element that is null is missing, and that fails in its turn.
	for i := 0; ; i++ {
		at := fmt.Sprintf("%s[%d]", path, i)
		if !slices.ContainsFunc(w.leaves, func(l leaf) bool { return isUnder(l.path, at) }) {
			return i > 0
		}
		if !w.value(element, at) {
			return false
		}
	}
}

func (w *messageWalk) single(kind, path string) bool {
	l := w.find(path)
	if l == nil {
		return false
	}
	w.signed = append(w.signed, path)
	name := strings.TrimPrefix(path, messagePath+".")
	switch bits := bitsOf(kind); {
	case kind == "address":
		w.arguments.addresses[name] = w.address(l, chain.Base)
		return w.arguments.addresses[name] != ""
	case kind == "bool":
		w.arguments.numbers[name] = new(big.Int)
		if l.text == "true" {
			w.arguments.numbers[name] = big.NewInt(1)
		}
		return l.kind == flagLeaf
	case bits > 0:
		w.arguments.numbers[name] = l.integer(bits)
		return w.arguments.numbers[name] != nil
	}
	return true
}
