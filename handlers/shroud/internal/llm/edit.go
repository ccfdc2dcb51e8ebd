package llm

import (
	"bytes"
	"encoding/json"
	"slices"
)

// Edit adds the model where the body names none, and asks an OpenAI stream for
// its usage. It works in place, given EditRoom, and leaves every other byte as
// it was sent.
func (p *Prompt) Edit(body []byte, format Format, otherModel []byte) ([]byte, error) {
	type edit struct {
		span
		text string
	}
	edits := make([]edit, 0, 2)
	set := func(name string, at span, value string) {
		if at == (span{}) {
			at, value = span{p.end, p.end}, `,"`+name+`":`+value
			if p.empty {
				value, p.empty = value[1:], false
			}
		}
		edits = append(edits, edit{at, value})
	}
	otherModel = bytes.TrimSpace(otherModel)
	if p.Model == "" && len(otherModel) > 0 {
		p.Model = string(otherModel)
		if err := checkModel("X-Shroud-Model", p.Model); err != nil {
			return body, err
		}
		quoted, _ := json.Marshal(p.Model) // a string always marshals
		set("model", p.model, string(quoted))
	}
	p.HideUsage = p.Streamed && format == OpenAI && !p.asksUsage
	if p.HideUsage {
		switch options := body[p.options.from:p.options.to]; {
		case p.includeUsage != span{}:
			set("", p.includeUsage, "true")
		case bytes.IndexByte(options, '"') >= 0:
			set("", span{p.options.to - 1, p.options.to - 1}, `,"include_usage":true`)
		default:
			set("stream_options", p.options, `{"include_usage":true}`)
		}
	}
	// From the end, so that the other's place stays where it is.
	if len(edits) == 2 && edits[0].from <= edits[1].from {
		edits[0], edits[1] = edits[1], edits[0]
	}
	for _, e := range edits {
		body = slices.Replace(body, e.from, e.to, []byte(e.text)...)
	}
	return body, nil
}
