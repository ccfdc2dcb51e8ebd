package llm

import (
	"bytes"
	"slices"

	"github.com/keyvend/keyvend/services/spend/prices"
)

func namesModels(field []byte) bool {
	return bytes.HasSuffix(field, []byte("model")) || bytes.HasSuffix(field, []byte("models")) || bytes.HasSuffix(field, []byte("fallbacks")) ||
		string(field) == "model_id" || string(field) == "model_name"
}

// findModels takes the value of a field, and notes each model that is named in it, at any depth.
func (r *promptReader) findModels(field []byte) bool {
	switch c := r.peek(); {
	case c == '{':
		return r.members(func(name []byte) bool {
			inner := fold(name)
			// Fallbacks are listed under the name of the model that they stand in for.
			if namesModels(field) && (string(inner) == "id" || string(inner) == "name" || bytes.HasSuffix(field, []byte("fallbacks")) && r.peek() == '[') {
				inner = field
			}
			return r.findModels(inner)
		})
	case c == '[':
		return r.items(func() bool { return r.findModels(field) })
	case c != '"' || !namesModels(field):
		return r.skip()
	}
	value, ok := r.value()
	if !ok {
		return false
	}
	name, ok := r.readModel(value)
	if !ok || name == "" || slices.Contains(r.OtherModels, name) {
		return ok
	}
	if len(r.OtherModels) == prices.MaxOtherModels {
		return r.refuse("a request may name at most %d models beside its own", prices.MaxOtherModels)
	}
	r.OtherModels = append(r.OtherModels, name)
	r.Outside = true
	return true
}

// ReadAgentPrompt reads the body of a prompt to Bankr's agent. It returns the models
// that it names, and whether it may ask for Max Mode without naming its model.
func ReadAgentPrompt(body []byte) (named []string, leavesModelOpen bool, err error) {
	r := promptReader{skimmer: skimmer{data: body, wary: true}}
	whole := r.object(func(name []byte) bool {
		r.peek()
		start := r.at
		field := fold(name)
		ok := r.findModels(field)
		if ok && string(field) == "maxmode" && !namesItsModelOrIsOff(body[start:r.at]) {
			leavesModelOpen = true
		}
		return ok
	})
	return r.OtherModels, leavesModelOpen, r.verdict(whole)
}

// namesItsModelOrIsOff holds whichever of two fields with one name a parser takes.
func namesItsModelOrIsOff(maxMode []byte) bool {
	s := skimmer{data: maxMode}
	if s.peek() != '{' {
		return string(maxMode) == "null" || string(maxMode) == "false"
	}
	var on, named, unnamed bool
	s.object(func(name []byte) bool {
		value, ok := s.value()
		switch string(fold(name)) {
		case "enabled":
			on = on || string(value) != "false"
		case "model":
			isName := string(name) == "model" && len(value) > 2 && value[0] == '"'
			named, unnamed = named || isName, unnamed || !isName
		}
		return ok
	})
	return !on || named && !unnamed
}
