package fleet

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/tidwall/gjson"
	"go.yaml.in/yaml/v3"

	"github.com/keyvend/keyvend/internal/files"
)

// maxFileBytes stands in docs/reference/limits.md.
const maxFileBytes = 64 << 20

func parse(source io.Reader) (*yaml.Node, error) {
	text, err := io.ReadAll(io.LimitReader(files.Decoded(source), maxFileBytes+1))
	switch {
	case err != nil:
		return nil, err
	case len(text) > maxFileBytes:
		return nil, fmt.Errorf("it is larger than %d MB", maxFileBytes>>20)
	case !utf8.Valid(text) || bytes.ContainsRune(text, 0):
		return nil, errors.New("it is not text in UTF-8; save it in that encoding")
	case json.Valid(text):
		// The YAML parser refuses some JSON, such as an emoji that is written as two escapes.
		return nodeOf(gjson.ParseBytes(text), lineEndsOf(text)), nil
	}
	return parseYAML(text)
}

func parseYAML(text []byte) (root *yaml.Node, err error) {
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, fmt.Errorf("it is neither YAML nor JSON: %s; check that it is indented with spaces, and that a value which starts with * is in quotes", strings.TrimPrefix(err.Error(), "yaml: "))
		}
		if isBlank(document.Content[0]) {
			continue
		}
		if root != nil {
			return nil, fmt.Errorf("line %d: a second document starts here; put all agents in one list", document.Line)
		}
		root = document.Content[0]
	}
	if root == nil {
		return nil, errors.New("it is empty; `keyvend export` writes a file to start from")
	}
	return root, nil
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null" }

// isBlank tells nothing at all from a null that is written out.
func isBlank(node *yaml.Node) bool { return isNull(node) && node.Value == "" }

// lineEnds is the offset of each line's end.
type lineEnds []int

func lineEndsOf(text []byte) (ends lineEnds) {
	for offset, b := range text {
		if b == '\n' {
			ends = append(ends, offset)
		}
	}
	return ends
}

func (e lineEnds) lineAt(offset int) int {
	before, _ := slices.BinarySearch(e, offset)
	return before + 1
}

// nodeOf is JSON as the YAML parser would have read it.
func nodeOf(value gjson.Result, ends lineEnds) *yaml.Node {
	node := &yaml.Node{Kind: yaml.ScalarNode, Value: value.Raw, Line: ends.lineAt(value.Index)}
	if value.Type == gjson.String {
		node.Tag, node.Value = "!!str", value.Str
	}
	if value.Type != gjson.JSON {
		return node
	}
	node.Kind, node.Value = yaml.SequenceNode, ""
	if value.IsObject() {
		node.Kind = yaml.MappingNode
	}
	for name, inner := range value.ForEach {
		if value.IsObject() {
			node.Content = append(node.Content, nodeOf(name, ends))
		}
		node.Content = append(node.Content, nodeOf(inner, ends))
	}
	return node
}
