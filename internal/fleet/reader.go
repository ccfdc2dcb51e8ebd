package fleet

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/input"
)

// reader walks a parsed file, through its anchors and merges.
type reader struct {
	problems
	// merged has the fields of each object that was read. So a merge is read once, and one that holds itself ends.
	merged map[*yaml.Node][]field
}

type field struct {
	name  string
	line  int
	value *yaml.Node
}

func resolved(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

// fields lists an object's own fields, and then those that it merges with <<.
func (r *reader) fields(object *yaml.Node, what string) []field {
	object = resolved(object)
	if object.Kind != yaml.MappingNode {
		r.add(object.Line, "%s must be a set of fields, each written as name: value", what)
		return nil
	}
	if fields, seen := r.merged[object]; seen {
		return slices.Clone(fields)
	}
	r.merged[object] = nil
	var fields, inherited []field
	lines := map[string]int{}
	for pair := range slices.Chunk(object.Content, 2) {
		f := field{strings.ToLower(strings.TrimSpace(resolved(pair[0]).Value)), pair[0].Line, resolved(pair[1])}
		if pair[0].ShortTag() == "!!merge" {
			inherited = append(inherited, r.inherited(f.value)...)
		} else if first, repeated := lines[f.name]; repeated {
			r.add(f.line, "%.40q is repeated from line %d", f.name, first)
		} else {
			fields, lines[f.name] = append(fields, f), f.line
		}
	}
	for _, f := range inherited {
		if _, overridden := lines[f.name]; !overridden {
			fields, lines[f.name] = append(fields, f), f.line
		}
	}
	r.merged[object] = fields
	return slices.Clone(fields)
}

func (r *reader) inherited(from *yaml.Node) (fields []field) {
	objects := []*yaml.Node{from}
	if from.Kind == yaml.SequenceNode {
		objects = from.Content
	}
	for _, object := range objects {
		fields = append(fields, r.fields(object, "what << merges")...)
	}
	return fields
}

// known refuses each field that is not among names, and returns the others.
func (r *reader) known(fields []field, what string, names ...string) []field {
	return slices.DeleteFunc(fields, func(f field) bool {
		if slices.Contains(names, f.name) {
			return false
		}
		if s, _ := setting.Named(f.name); s.InShroudConfig && slices.Contains(names, setting.AllLimits) {
			r.add(f.line, "%s belongs inside %s", f.name, setting.AllLimits)
		} else {
			r.add(f.line, "%.40q is not a field of %s, which takes %s", f.name, what, strings.Join(names, ", "))
		}
		return true
	})
}

func (r *reader) items(list field) []*yaml.Node {
	if list.value.Kind != yaml.SequenceNode {
		r.add(list.line, "%s must be a list; write [] for an empty one", list.name)
		return nil
	}
	return list.value.Content
}

// scalarReading makes JSON of a scalar. The field's kind chooses it, since
// YAML by itself would take an address, or the name 007, for a number.
type scalarReading func(*yaml.Node) string

func asText(node *yaml.Node) string { return quoted(node.Value) }

func quoted(text string) string { return string(encode(text)) }

func asSwitch(node *yaml.Node) string {
	switch strings.ToLower(strings.TrimSpace(node.Value)) {
	case "true", "yes", "on":
		return "true"
	case "false", "no", "off":
		return "false"
	}
	return asText(node)
}

func asWholeNumber(node *yaml.Node) string {
	if number, ok := input.WholeNumber(input.Ungrouped(strings.TrimSpace(node.Value))); ok {
		return strconv.FormatInt(number, 10)
	}
	return asText(node)
}

func (r *reader) value(f field, read scalarReading) value {
	// The deepest value is allowed_recipients, an object of lists.
	const depth = 2
	return value{json.RawMessage(r.json(f, read, depth)), f.line}
}

func (r *reader) json(f field, read scalarReading, depth int) string {
	var parts []string
	switch node := f.value; {
	case isBlank(node) || isEmptyBudget(f):
		// A template leaves this for an unset variable, which must not lift a limit.
		r.add(f.line, "%.40s has no value; give one, or write null to clear it", f.name)
	case isNull(node):
	case node.Kind == yaml.ScalarNode:
		return read(node)
	case depth == 0:
		r.add(f.line, "%.40s is nested too deeply", f.name)
	case node.Kind == yaml.SequenceNode:
		for _, item := range node.Content {
			parts = append(parts, r.json(field{f.name, item.Line, resolved(item)}, read, depth-1))
		}
		return "[" + strings.Join(parts, ",") + "]"
	default:
		for _, inner := range r.fields(node, f.name) {
			parts = append(parts, quoted(inner.name)+":"+r.json(inner, read, depth-1))
		}
		return "{" + strings.Join(parts, ",") + "}"
	}
	return "null"
}

// isEmptyBudget is for a budget of "", which the API would take for no limit.
func isEmptyBudget(f field) bool {
	s, _ := setting.Named(f.name)
	_, isBudget := s.Kind.(setting.Budget)
	return isBudget && f.value.Kind == yaml.ScalarNode && strings.TrimSpace(f.value.Value) == ""
}
