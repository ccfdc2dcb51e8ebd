package llm

import (
	"bytes"
	"slices"
)

// Input is what a request gives its model to read, beyond the size of its body.
// Whatever is not known to be plain counts as Outside, so no spelling and no new
// feature of a provider's can make a request look cheaper than it is.
type Input struct {
	// Outside is set if the model may read more than the body shows.
	Outside bool
	// OtherModels is those that it names beside its own, without repeats.
	OtherModels []string

	images     int64
	imageBytes int
}

// readInput takes a field of the request that has no reader of its own.
func (r *promptReader) readInput(field []byte) bool {
	switch string(field) {
	case "messages":
		return r.items(r.readMessage)
	case "system":
		return r.readContent()
	case "tools":
		return r.items(r.readTool)
	case "functions", "response_format", "output_format", "output_config", "metadata":
		// The caller's own schemas and labels, in which a model may be a car's.
		return r.skip()
	case "web_search_options", "search_parameters", "enable_search", "mcp_servers", "plugins", "container", "cached_content", "previous_response_id", "extra_body":
		r.Outside = r.Outside || r.peek() != 'n' && r.peek() != 'f' && !bytes.HasPrefix(r.data[r.at:], []byte("[]"))
	}
	return r.findModels(field)
}

func (r *promptReader) readMessage() bool {
	before := r.Input
	var role []byte
	ok := r.members(func(name []byte) (ok bool) {
		switch string(fold(name)) {
		case "content":
			return r.readContent()
		case "role":
			role, ok = r.value()
			return ok
		}
		return r.skip()
	})
	// A gateway may pass anyone else's image on as text.
	if string(role) != `"user"` {
		r.images, r.imageBytes = before.images, before.imageBytes
	}
	return ok
}

func (r *promptReader) readContent() bool {
	if r.peek() == '{' {
		return r.readPart()
	}
	return r.items(r.readPart)
}

// partKind is what a part's type says of it. Of two types, the higher counts.
type partKind int

const (
	untypedPart partKind = iota
	imagePart
	documentPart
	plainPart
	unknownPart
)

func kindOfPart(quotedType []byte) partKind {
	switch string(quotedType) {
	case `"text"`, `"tool_use"`, `"tool_result"`, `"thinking"`, `"redacted_thinking"`, `"refusal"`, `"search_result"`, `"tool_reference"`, `"compaction"`:
		return plainPart
	case `"image"`, `"image_url"`:
		return imagePart
	case `"document"`:
		return documentPart
	}
	return unknownPart
}

// readPart takes one part of a message's content.
func (r *promptReader) readPart() bool {
	if r.peek() != '{' {
		return r.skip()
	}
	var kind partKind
	var from source
	ok := r.members(func(name []byte) bool {
		field := fold(name)
		switch string(field) {
		case "type":
			value, ok := r.value()
			kind = max(kind, kindOfPart(value))
			return ok
		case "content":
			return r.readContent()
		case "source", "image_url":
			return r.readSource(&from)
		case "input":
			// A tool's arguments are text to the model.
			return r.skip()
		}
		return r.findModels(field)
	})
	switch {
	case kind == plainPart && !from.other, kind == documentPart && from.isText():
	case kind == imagePart && from.isInlineImage():
		r.images++
		r.imageBytes += from.bytes
	default:
		// Even a file that is in the body: a few bytes of PDF can be many pages.
		r.Outside = true
	}
	return ok
}

// source is where an image or a document comes from.
type source struct {
	text, base64, image, other bool
	// bytes is the size of its data.
	bytes int
}

func (s *source) isText() bool        { return s.text && !s.base64 && !s.other }
func (s *source) isInlineImage() bool { return s.image && s.base64 && !s.text && !s.other }

func (r *promptReader) readSource(s *source) bool {
	if r.peek() == '"' {
		url, ok := r.value()
		s.note([]byte("url"), url)
		return ok
	}
	return r.members(func(name []byte) bool {
		field := fold(name)
		if string(field) == "content" {
			return r.readContent()
		}
		value, ok := r.value()
		if ok {
			s.note(field, value)
		}
		return ok
	})
}

func (s *source) note(field, value []byte) {
	switch string(field) {
	case "type":
		isText, isBase64 := string(value) == `"text"` || string(value) == `"content"`, string(value) == `"base64"`
		s.text = s.text || isText
		s.base64 = s.base64 || isBase64
		s.other = s.other || !isText && !isBase64
	case "media_type":
		s.image = bytes.HasPrefix(value, []byte(`"image`))
	case "data":
		s.bytes = len(value)
	case "url":
		s.image = bytes.HasPrefix(value, []byte(`"data:image`))
		s.base64, s.bytes = true, len(value)
		s.other = s.other || !s.image
	}
}

// The beginnings of the types of the tools that the caller runs itself.
var callersTools = []string{`"function"`, `"custom"`, `"bash_`, `"text_editor_`, `"computer_`, `"memory_`, "null"}

func (r *promptReader) readTool() bool {
	r.peek()
	start := r.at
	var described, atProvider bool
	ok := r.members(func(name []byte) bool {
		value, ok := r.value()
		switch string(fold(name)) {
		case "type":
			atProvider = atProvider || !slices.ContainsFunc(callersTools, func(prefix string) bool { return bytes.HasPrefix(value, []byte(prefix)) })
		case "name", "function", "custom":
			described = true
		}
		return ok
	})
	if !ok || described && !atProvider {
		return ok
	}
	r.Outside = true
	r.at = start
	return r.findModels(nil)
}
