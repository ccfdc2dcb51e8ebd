package effect

import (
	"fmt"
	"math/big"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
)

// permit2 has this address on every chain. Anyone can copy its functions and types.
const permit2 = "0x000000000022D473030F116dDEE9F6B43aC78BA3"

// arguments is a call's or a signed message's values, by the names in its standard.
// Each is there, and fits its type. A bool is the number 0 or 1.
type arguments struct {
	addresses map[string]string
	numbers   map[string]*big.Int
}

func newArguments() arguments { return arguments{map[string]string{}, map[string]*big.Int{}} }

// standard is one way to move or authorise tokens, whether it is called or signed.
type standard struct {
	read      func(*reader, arguments)
	onPermit2 bool
}

var (
	tokenTransfer  = standard{read: (*reader).tokenTransfer}
	tokenApproval  = standard{read: (*reader).tokenApproval}
	tokenIncrease  = standard{read: (*reader).tokenIncrease}
	daiPermit      = standard{read: (*reader).daiPermit}
	approvalForAll = standard{read: (*reader).approvalForAll}

	permit2Transfer  = standard{(*reader).permit2Transfer, true}
	permit2Allowance = standard{(*reader).permit2Allowance, true}
	permit2Once      = standard{(*reader).permit2Once, true}
)

func (r *reader) apply(s standard, a arguments) {
	if s.onPermit2 && !strings.EqualFold(r.Contract, permit2) {
		r.cannotRead("It has the form of a request to Permit2, but is addressed to another contract.")
		return
	}
	s.read(r, a)
	for _, name := range []string{"deadline", "sigDeadline", "validBefore"} {
		if seconds := a.numbers[name]; seconds != nil {
			r.ValidUntil = timeOf(seconds)
		}
	}
}

// contractToken is the token whose own contract is called, or checks the signature.
func (r *reader) contractToken() token {
	called := r.tokenAt(r.on, r.Contract)
	if !called.known {
		r.MayPayAnyone = true
		r.Warnings.Add(models.Caution, "The request has the form of a standard token's, but that does not prove what the unknown contract %s does with it.", r.Contract)
	}
	return called
}

func (r *reader) tokenTransfer(a arguments) {
	r.send(r.contractToken(), a.numbers["value"], a.addresses["from"], a.addresses["to"])
}

// tokenApproval is also for a permit, whose deadline ends the signature and not the permission.
func (r *reader) tokenApproval(a arguments) {
	r.allow(r.contractToken(), a.numbers["value"], a.addresses["owner"], a.addresses["spender"], nil)
}

func (r *reader) tokenIncrease(a arguments) {
	if a.numbers["value"].Sign() == 0 {
		r.cannotRead("It raises a permission by nothing.")
		return
	}
	r.tokenApproval(a)
	r.Warnings.Add(models.Note, "The amount comes on top of what that spender may spend already.")
}

// daiPermit allows all or nothing, and has zero for no expiry.
func (r *reader) daiPermit(a arguments) {
	all := new(big.Int).Lsh(a.numbers["allowed"], 255)
	r.allow(r.contractToken(), all, a.addresses["holder"], a.addresses["spender"], nil)
	if expiry := a.numbers["expiry"]; expiry.Sign() > 0 {
		r.ValidUntil = timeOf(expiry)
	}
}

func (r *reader) approvalForAll(a arguments) {
	move := r.contractToken().move(models.MoveDisallow)
	if a.numbers["approved"].Sign() > 0 {
		move.Kind, move.Unlimited = models.MoveAllowAll, true
	}
	move.To = a.addresses["operator"]
	r.add(move)
}

func (r *reader) permit2Transfer(a arguments) {
	r.send(r.tokenAt(r.on, a.addresses["token"]), a.numbers["amount"], a.addresses["from"], a.addresses["to"])
}

func (r *reader) permit2Allowance(a arguments) {
	for _, part := range a.each("details") {
		expiration := a.numbers[part+"expiration"]
		if expiration.Sign() == 0 {
			// Permit2 takes zero for the moment of use, which the spender of a signature chooses.
			expiration = a.numbers["sigDeadline"]
		}
		var until *time.Time
		if expiration != nil {
			until = timeOf(expiration)
		}
		r.allow(r.tokenAt(r.on, a.addresses[part+"token"]), a.numbers[part+"amount"], a.addresses["owner"], a.addresses["spender"], until)
	}
}

// permit2Once lets the spender take the tokens once, and pay them to anyone.
func (r *reader) permit2Once(a arguments) {
	for _, part := range a.each("permitted") {
		r.allow(r.tokenAt(r.on, a.addresses[part+"token"]), a.numbers[part+"amount"], "", a.addresses["spender"], timeOf(a.numbers["deadline"]))
	}
}

// each returns the prefix of a part's arguments, or those of each part of a batch.
func (a arguments) each(part string) (prefixes []string) {
	if a.addresses[part+".token"] != "" {
		return []string{part + "."}
	}
	for i := 0; a.addresses[fmt.Sprintf("%s[%d].token", part, i)] != ""; i++ {
		prefixes = append(prefixes, fmt.Sprintf("%s[%d].", part, i))
	}
	return prefixes
}
