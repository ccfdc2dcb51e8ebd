// Package llm reads the OpenAI and Anthropic formats as far as Shroud needs: a
// few fields of a request, the events of a stream, and the usage in an answer.
// It is pure, and walks each byte once.
package llm

import (
	"bytes"
	"unicode/utf8"
)

// maxDepth is below what common parsers take, and far above any real request.
const maxDepth = 500

// skimmer walks JSON. It checks the structure to the letter, but jumps over the
// inside of strings, which is nearly all of a prompt. That makes it several
// times as fast as the libraries, which check every character.
type skimmer struct {
	data  []byte
	at    int
	depth int
	// wary also refuses a string whose end a lax parser would miss.
	wary bool
}

// peek returns the next byte that is not space, or zero at the end.
func (s *skimmer) peek() byte {
	for ; s.at < len(s.data); s.at++ {
		if c := s.data[s.at]; c > ' ' || c != ' ' && c != '\n' && c != '\r' && c != '\t' {
			return c
		}
	}
	return 0
}

func (s *skimmer) take(c byte) bool {
	if s.peek() != c {
		return false
	}
	s.at++
	return true
}

// finished reports whether only space is left.
func (s *skimmer) finished() bool { return s.peek() == 0 && s.at == len(s.data) }

// text takes a string, and returns what stands between its quotes.
func (s *skimmer) text() ([]byte, bool) {
	if !s.take('"') {
		return nil, false
	}
	data, start := s.data, s.at
	for at := start; ; at++ {
		jump := bytes.IndexByte(data[at:], '"')
		if jump < 0 {
			return nil, false
		}
		at += jump
		before := at
		for data[before-1] == '\\' {
			before--
		}
		if s.wary && swallows(data[start:before]) {
			return nil, false
		}
		if (at-before)%2 == 0 {
			s.at = at + 1
			return data[start:at], true
		}
	}
}

// swallows reports whether text ends in half a character or half an escape. A
// lax parser would take the quote or backslash that follows as the other half.
func swallows(text []byte) bool {
	if len(text) > 0 && text[len(text)-1] >= utf8.RuneSelf {
		if r, size := utf8.DecodeLastRune(text); r == utf8.RuneError && size == 1 {
			return true
		}
	}
	for at := max(len(text)-4, 1); at < len(text); at++ {
		if text[at] == 'u' && text[at-1] == '\\' && (at-len(bytes.TrimRight(text[:at], `\`)))%2 == 1 {
			return true
		}
	}
	return false
}

// object takes an object. member gets each name, and must take its value.
func (s *skimmer) object(member func(name []byte) bool) bool {
	if !s.take('{') {
		return false
	}
	if s.take('}') {
		return true
	}
	for {
		if name, ok := s.text(); !ok || !s.take(':') || !member(name) {
			return false
		}
		if !s.take(',') {
			return s.take('}')
		}
	}
}

// array takes an array. item must take each value.
func (s *skimmer) array(item func() bool) bool {
	if !s.take('[') {
		return false
	}
	if s.take(']') {
		return true
	}
	for item() {
		if !s.take(',') {
			return s.take(']')
		}
	}
	return false
}

// inside is object for a value that may be of any other kind, which it skips.
func (s *skimmer) inside(member func(name []byte) bool) bool {
	if s.peek() != '{' {
		return s.skip()
	}
	return s.object(member)
}

// each is array for a value that may be of any other kind, which it skips.
func (s *skimmer) each(item func() bool) bool {
	if s.peek() != '[' {
		return s.skip()
	}
	return s.array(item)
}

// members is inside for a reader that may recurse, so it counts the depth.
func (s *skimmer) members(member func(name []byte) bool) bool {
	if s.peek() != '{' {
		return s.skip()
	}
	s.depth++
	ok := s.depth <= maxDepth && s.object(member)
	s.depth--
	return ok
}

// items is the same for each.
func (s *skimmer) items(item func() bool) bool {
	if s.peek() != '[' {
		return s.skip()
	}
	s.depth++
	ok := s.depth <= maxDepth && s.array(item)
	s.depth--
	return ok
}

// value takes a value of any kind, and returns it as it is written.
func (s *skimmer) value() ([]byte, bool) {
	s.peek()
	start := s.at
	ok := s.skip()
	return s.data[start:s.at], ok
}

func (s *skimmer) skip() (ok bool) {
	switch c := s.peek(); c {
	case '"':
		_, ok = s.text()
		return ok
	case '{', '[':
		s.depth++
		if s.depth <= maxDepth && c == '{' {
			ok = s.object(func([]byte) bool { return s.skip() })
		} else if s.depth <= maxDepth {
			ok = s.array(s.skip)
		}
		s.depth--
		return ok
	case 't':
		return s.word("true")
	case 'f':
		return s.word("false")
	case 'n':
		return s.word("null")
	}
	return s.number()
}

func (s *skimmer) word(word string) bool {
	if len(s.data)-s.at < len(word) || string(s.data[s.at:s.at+len(word)]) != word {
		return false
	}
	s.at += len(word)
	return true
}

func (s *skimmer) digits() bool {
	start := s.at
	for s.at < len(s.data) && s.data[s.at]-'0' < 10 {
		s.at++
	}
	return s.at > start
}

func (s *skimmer) number() bool {
	s.word("-")
	if !s.word("0") && !s.digits() || s.word(".") && !s.digits() {
		return false
	}
	if !s.word("e") && !s.word("E") {
		return true
	}
	_ = s.word("+") || s.word("-")
	return s.digits()
}
