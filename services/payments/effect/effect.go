// Package effect says in plain words what a write to Bankr's Wallet API would
// do. It is pure, and takes nothing that the agent wrote for true.
package effect

import (
	"cmp"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/keyvend/keyvend/services/bankr/shape"
)

// Effect is one request, explained. All its text is safe to show as it is.
type Effect struct {
	// Kind is transfer, swap, sign or submit.
	Kind     string
	Sentence string
	// Each of these is empty where the request does not say.
	Amount, Token, Chain, Recipient string
	// Pays is set if its success is a payment to Recipient.
	Pays bool
	// Claim is the agent's own description.
	Claim    string
	Fields   []Field
	Warnings []string
}

// Field is one value of the body. Known is set if Keyvend knows what it means.
type Field struct {
	Name, Value string
	Known       bool
}

// reading is an Effect being made.
type reading struct {
	Effect
	leaves []leaf
	known  map[string]bool
	err    error
}

var kinds = map[string]func(*reading){"transfer": (*reading).transfer, "swap": (*reading).swap, "sign": (*reading).sign, "submit": (*reading).submit}

// Read explains the body of a POST to route. It refuses one that Bankr might read differently.
func Read(route string, body []byte) (Effect, error) {
	r := reading{Effect: Effect{Kind: path.Base(route)}, known: map[string]bool{}}
	explain, ok := kinds[r.Kind]
	if !ok {
		return Effect{}, fmt.Errorf("%s is no write to a wallet", route)
	}
	if r.leaves, r.err = flatten(body); r.err != nil {
		return Effect{}, r.err
	}
	explain(&r)
	if claim := r.find("description"); claim != nil {
		r.Claim = Visible(claim.text)
	}
	var unknown []string
	var concealed bool
	for _, l := range r.leaves {
		field := Field{l.path, Visible(l.text), r.known[l.path]}
		concealed = concealed || field.Value != l.text
		if !field.Known {
			unknown = append(unknown, l.path)
		}
		r.Fields = append(r.Fields, field)
	}
	if len(unknown) > 0 {
		r.warn("It has fields that Keyvend does not know, and that may change what happens: %s.", some(unknown))
	}
	if concealed {
		r.warn("It has invisible or right-to-left characters, which are shown as their codes.")
	}
	return r.Effect, r.err
}

func some(names []string) string {
	const most = 5
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

func (r *reading) warn(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

// find returns the value that any of some names for one thing has.
func (r *reading) find(names ...string) (found *leaf) {
	for i := range r.leaves {
		l := &r.leaves[i]
		if !slices.Contains(names, l.path) {
			continue
		}
		r.known[l.path] = true
		if found != nil && found.text != l.text {
			r.err = cmp.Or(r.err, twoReadings("%s and %s name the same thing, and differ; send one", found.path, l.path))
		}
		found = l
	}
	return found
}

// knowUnder marks all the parts of a value as known.
func (r *reading) knowUnder(name string) (found bool) {
	for _, l := range r.leaves {
		if l.path == name || strings.HasPrefix(l.path, name+".") || strings.HasPrefix(l.path, name+"[") {
			r.known[l.path], found = true, true
		}
	}
	return found
}

var (
	oneWord = regexp.MustCompile(`^[\w.:@$+-]{1,128}$`)
	decimal = regexp.MustCompile(`^\d+(\.\d+)?$`)
)

// word is a value as it may stand in a sentence. Any but one plain word is
// quoted, or an amount could write the rest of the sentence.
func (r *reading) word(names ...string) string {
	found := r.find(names...)
	switch {
	case found == nil || !found.isString && found.text == "null":
		return ""
	case oneWord.MatchString(found.text):
		return found.text
	}
	r.warn("%s is not one plain word, so it stands in quotes; look at each character.", found.path)
	return quoted(found.text)
}

func (r *reading) flag(name string) bool {
	found := r.find(name)
	if found != nil && !found.flag {
		r.err = cmp.Or(r.err, twoReadings("%s must be true or false, without quotes", name))
	}
	return found != nil && found.text == "true"
}

func (r *reading) amount(names ...string) {
	r.Amount = r.word(names...)
	if r.Amount != "" && !decimal.MatchString(r.Amount) {
		r.warn("The amount is not a plain number, so Bankr may read it differently.")
	}
}

func (r *reading) recipient(names ...string) {
	r.Recipient = r.word(names...)
	if r.Recipient != "" && !shape.IsAddress(r.Recipient) {
		r.warn("The recipient is not an address. Bankr decides whom it means.")
	}
}

// need warns of a fact that is missing, and returns what stands for it.
func (r *reading) need(value, what string) string {
	if value != "" {
		return value
	}
	r.warn("Keyvend finds no %s in it. Bankr may take one from another field, or choose one.", what)
	return "[no " + what + "]"
}
