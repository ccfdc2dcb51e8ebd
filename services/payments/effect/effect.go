// Package effect reads what a write to Bankr's Wallet API would do. It is pure,
// and takes nothing that the agent wrote for true: a token's name comes from the
// table of known tokens, and a sentence holds only addresses, numbers and
// Keyvend's own words.
package effect

import (
	"fmt"
	"path"
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/payments/chain"
)

// Reading is one request, explained. All its text but Message is safe to show as it is.
type Reading struct {
	models.Effect
	Sentence string
	// Fingerprint is the same for two requests with one effect, whatever their
	// spelling, route, nonce or expiry.
	Fingerprint string
	// Content is the same for two bodies that differ only in spacing, the order of their fields, or idempotencyKey.
	Content string
	// Payees is whom it pays or lets spend. With MayPayAnyone there could be others.
	Payees       []string
	MayPayAnyone bool
	// Raw is set for a transaction or typed data, whose recipient Bankr does not check.
	Raw bool
	// Authorization is set for typed data of EIP-3009, with which x402 pays.
	Authorization bool
	// Message is the text of a personal_sign, which alone is as the agent wrote it.
	Message string
	// Claim is the agent's own description.
	Claim    string
	Fields   []Field
	Warnings models.Warnings
}

// Field is one value of the body.
type Field struct {
	Name, Value string
	// Known is set if Keyvend knows what it means, and NoEffect if a signature leaves it out.
	Known, NoEffect bool
}

// reader is a Reading being made.
type reader struct {
	Reading
	body   []byte
	tokens chain.Tokens
	on     chain.Chain
	leaves []leaf
	// known and unsigned are by a leaf's path.
	known, unsigned map[string]bool
	// subject completes "what this … does".
	subject string
	// signing completes "Sign … to", where the write is a signature.
	signing string
	// doubt is the first reason why the effect cannot be read.
	doubt string
	err   error
}

var routes = map[string]func(*reader){"transfer": (*reader).transfer, "swap": (*reader).swap, "sign": (*reader).sign, "submit": (*reader).submit}

// Read explains the body of a POST to route, with an organisation's own tokens.
// It fails for a body that Bankr might read differently, which then reads as unreadable.
func Read(route string, body []byte, own []models.KnownToken) (Reading, error) {
	reading, err := read(route, body, chain.BuiltIn.With(own))
	if len(own) > 0 {
		// Adding a token must not make a repeat look new.
		plain, _ := read(route, body, chain.BuiltIn)
		reading.Fingerprint = plain.Fingerprint
	}
	return reading, err
}

func read(route string, body []byte, tokens chain.Tokens) (Reading, error) {
	r := reader{body: body, tokens: tokens, known: map[string]bool{}, unsigned: map[string]bool{}}
	readRoute, ok := routes[path.Base(route)]
	if !ok {
		return refused(route, body, fmt.Errorf("%s is no write to a wallet", route))
	}
	if r.leaves, r.err = flatten(body); r.err != nil {
		return refused(route, body, r.err)
	}
	r.Content = contentOf(r.leaves)
	claim := r.find("description")
	readRoute(&r)
	if r.err != nil {
		return refused(route, body, r.err)
	}

	r.classify()
	r.warnOfMoves()
	if claim != nil {
		r.Claim = Visible(claim.text)
		r.checkClaim(claim.text)
	}
	r.listFields()
	r.Sentence = r.sentence()
	r.Fingerprint = r.fingerprint(route)
	return r.Reading, nil
}

func refused(route string, body []byte, cause error) (Reading, error) {
	r := Reading{Effect: models.Effect{Kind: models.EffectUnreadable}, Sentence: cannotTell("request"), Fingerprint: digest(route, string(body)), MayPayAnyone: true}
	r.Warnings.Add(models.Danger, "Keyvend cannot read it: %v.", cause)
	return r, cause
}

// cannotRead gives up on the effect. The reason is a whole sentence, with none of the agent's words.
func (r *reader) cannotRead(format string, args ...any) {
	if r.doubt == "" {
		r.doubt = fmt.Sprintf(format, args...)
	}
}

func (r *reader) unreadable() bool { return r.doubt != "" }

// classify gives the effect its kind, from what has been read.
func (r *reader) classify() {
	r.Chain = r.on.Name
	if r.unreadable() {
		r.Kind, r.ValidUntil = models.EffectUnreadable, nil
		r.MayPayAnyone = r.MayPayAnyone || r.Raw
		r.Warnings.Add(models.Danger, "%s", r.doubt)
		return
	}
	r.Kind = models.EffectMessage
	for _, move := range r.Moves {
		switch move.Kind {
		case models.MoveSend:
			// No other typed data sends tokens by itself.
			r.Kind, r.Authorization = models.EffectTransfer, r.signing == anAuthorisation
		case models.MoveSell, models.MoveBuy:
			r.Kind = models.EffectSwap
		case models.MoveAllow, models.MoveAllowAll, models.MoveDisallow:
			r.Kind = models.EffectPermission
			return
		}
	}
}

func (r *reader) listFields() {
	var unknown, unsigned []string
	var concealed bool
	for _, l := range r.leaves {
		field := Field{l.path, Visible(l.text), r.known[l.path], r.unsigned[l.path]}
		concealed = concealed || conceals(l.text)
		if field.NoEffect {
			unsigned = append(unsigned, l.path)
		} else if !field.Known {
			unknown = append(unknown, l.path)
		}
		r.Fields = append(r.Fields, field)
	}
	if len(unsigned) > 0 {
		r.Warnings.Add(models.Caution, "It has fields that are not signed and so have no effect, whatever they say: %s.", some(unsigned))
	}
	if len(unknown) > 0 && !r.unreadable() {
		r.Warnings.Add(models.Caution, "It has fields that Keyvend does not know, and that may change what happens: %s.", some(unknown))
	}
	if concealed {
		r.Warnings.Add(models.Caution, "It has invisible or right-to-left characters, which are shown as their codes.")
	}
}

func some(names []string) string {
	const most = 5
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}
