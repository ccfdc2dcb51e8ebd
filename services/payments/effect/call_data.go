package effect

import (
	"encoding/hex"
	"math/big"
	"regexp"
	"strconv"
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/keyring"
)

const (
	selectorBytes = 4
	wordBytes     = 32
)

// function is a standard's function, all of whose arguments are one word each.
// Only a signature in bytes has more, which follows the rest.
type function struct {
	standard
	parameters []parameter
}

type parameter struct{ kind, name string }

const (
	splitSignature = "uint8 v,bytes32 r,bytes32 s"
	authorization  = "address from,address to,uint256 value,uint256 validAfter,uint256 validBefore,bytes32 nonce"
	permitTerms    = "address owner,address spender,uint256 value,uint256 deadline"
	permit2Details = "address details.token,uint160 details.amount,uint48 details.expiration"
)

// functions is by selector. The arguments have the names that standards.go reads.
var functions = bySelector(map[string]standard{
	// ERC-20, and its permits: EIP-2612 and DAI's.
	"transfer(address to,uint256 value)":                  tokenTransfer,
	"transferFrom(address from,address to,uint256 value)": tokenTransfer,
	"approve(address spender,uint256 value)":              tokenApproval,
	"increaseAllowance(address spender,uint256 value)":    tokenIncrease,

	"permit(" + permitTerms + "," + splitSignature + ")": tokenApproval,
	"permit(" + permitTerms + ",bytes signature)":        tokenApproval,

	"permit(address holder,address spender,uint256 nonce,uint256 expiry,bool allowed," + splitSignature + ")": daiPermit,

	// EIP-3009.
	"transferWithAuthorization(" + authorization + "," + splitSignature + ")": tokenTransfer,
	"transferWithAuthorization(" + authorization + ",bytes signature)":        tokenTransfer,
	"receiveWithAuthorization(" + authorization + "," + splitSignature + ")":  tokenTransfer,
	"receiveWithAuthorization(" + authorization + ",bytes signature)":         tokenTransfer,

	// ERC-721 and ERC-1155.
	"setApprovalForAll(address operator,bool approved)": approvalForAll,

	// Permit2.
	"approve(address details.token,address spender,uint160 details.amount,uint48 details.expiration)": permit2Allowance,

	"permit(address owner,((" + permit2Details + ",uint48 nonce),address spender,uint256 sigDeadline),bytes signature)": permit2Allowance,

	"transferFrom(address from,address to,uint160 amount,address token)": permit2Transfer,

	"permitTransferFrom(((address token,uint256 most),uint256 nonce,uint256 deadline),(address to,uint256 amount),address from,bytes signature)": permit2Transfer,
})

var namedParameter = regexp.MustCompile(`(\w+) ([\w.]+)`)

func bySelector(declarations map[string]standard) map[string]function {
	table := map[string]function{}
	for declaration, s := range declarations {
		f := function{standard: s}
		for _, found := range namedParameter.FindAllStringSubmatch(declaration, -1) {
			f.parameters = append(f.parameters, parameter{found[1], found[2]})
		}
		signature := namedParameter.ReplaceAllString(declaration, "$1")
		table[string(keyring.Keccak([]byte(signature))[:selectorBytes])] = f
	}
	return table
}

// bitsOf is the size of an address, a bool or an unsigned number, and zero for any other type.
func bitsOf(kind string) int {
	switch kind {
	case "address":
		return 160
	case "bool":
		return 1
	}
	size, isNumber := strings.CutPrefix(kind, "uint")
	if bits, err := strconv.Atoi(size); isNumber && err == nil {
		return bits
	}
	return 0
}

// call reads the call data of a transaction.
func (r *reader) call(text string) {
	r.subject = "call to " + r.Contract + " on " + r.on.Title
	digits, isHex := strings.CutPrefix(strings.ToLower(text), "0x")
	data, err := hex.DecodeString(digits)
	if !isHex || err != nil || len(data) < selectorBytes {
		r.cannotRead("Its call data is not the hex of a function's call.")
		return
	}
	called, known := functions[string(data[:selectorBytes])]
	if !known {
		r.cannotRead("Keyvend does not know the function that it calls, 0x%x.", data[:selectorBytes])
		return
	}
	words := data[selectorBytes:]
	a, ok := called.decode(words)
	if !ok {
		r.cannotRead("Its arguments do not fit the function that it calls, and contracts differ on what they do then.")
		return
	}
	r.apply(called.standard, a)
	if extra := len(words) - called.length(words); extra > 0 {
		r.Warnings.Add(models.Caution, "The call data has more bytes than its function takes, %d more. A standard token ignores them.", extra)
	}
}

func (f function) decode(words []byte) (a arguments, ok bool) {
	a = newArguments()
	if len(words) < len(f.parameters)*wordBytes {
		return a, false
	}
	for i, p := range f.parameters {
		word := words[i*wordBytes:][:wordBytes]
		number := new(big.Int).SetBytes(word)
		switch bits := bitsOf(p.kind); {
		case bits == 0:
		case number.BitLen() > bits:
			return a, false
		case p.kind == "address":
			a.addresses[p.name] = shape.Checksummed("0x" + hex.EncodeToString(word[wordBytes-bits/8:]))
		default:
			a.numbers[p.name] = number
		}
	}
	return a, true
}

// length is how much of the words the function takes, where they are laid out as usual.
func (f function) length(words []byte) int {
	head := len(f.parameters) * wordBytes
	if f.parameters[len(f.parameters)-1].kind != "bytes" || len(words) < head+wordBytes {
		return head
	}
	size := new(big.Int).SetBytes(words[head:][:wordBytes])
	if size.Cmp(big.NewInt(int64(len(words)))) > 0 {
		return head
	}
	return head + wordBytes + (int(size.Int64())+wordBytes-1)/wordBytes*wordBytes
}
