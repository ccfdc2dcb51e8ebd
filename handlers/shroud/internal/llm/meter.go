package llm

import (
	"bytes"
	"cmp"
	"math"
	"math/bits"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
)

// For estimates. Both stand in docs/reference/spending.md.
const (
	maxEstimatedInput = 200_000
	// generatedImage is about what Bankr says a square image takes.
	generatedImage = 1700
)

func estimate(size int) int64 { return models.EstimateTokens(int64(size)) }

// Meter reads the usage out of an answer as it passes.
type Meter struct {
	Format Format
	Prompt Prompt
	// Billable: the request may have reached a model.
	Billable bool

	// ended: the answer came to its end. reported: with its final usage.
	ended, reported, errored, lost bool
	usage                          report
	// seen estimates the output from the text that has passed.
	seen int64
	// finished has a bit for each choice that has said why it stopped.
	finished [maxChoices / 64]uint64
	// head is how the last event began, up to its choices. The next begins alike.
	head []byte
	// These are from Bankr's error.
	errorType, errorCode string
}

// Seen grows with the text that has passed.
func (m *Meter) Seen() int64 { return m.seen }

// Ended reports whether a stream has said that it is over.
func (m *Meter) Ended() bool { return m.ended }

// Finished reports whether every choice has come to its end.
func (m *Meter) Finished() bool {
	return int64(bits.OnesCount64(m.finished[0])+bits.OnesCount64(m.finished[1])) >= m.Prompt.Choices
}

// End notes that a stream is whole, although it did not say so.
func (m *Meter) End() { m.ended = true }

// ReadAnswer takes an answer that is not a stream, or the two ends of a large one.
func (m *Meter) ReadAnswer(size int, fragments ...[]byte) {
	if m.lost || !m.Billable {
		m.readError(gjson.GetBytes(fragments[0], "error"))
	}
	if m.lost {
		return
	}
	m.ended = true
	m.seen = min(estimate(size), cmp.Or(m.Prompt.Limit(m.Format), math.MaxInt32)*m.Prompt.Choices)
	if m.Format == Images {
		m.seen = generatedImage * m.Prompt.Choices
	}
	if m.Format == Unmetered || !m.Billable {
		return
	}
	s := skimmer{data: fragments[0]}
	whole := len(fragments) == 1 && s.object(func(name []byte) (ok bool) {
		if string(name) == "error" {
			return m.skimError(&s)
		} else if string(name) != "usage" && string(name) != "usageMetadata" {
			return s.skip()
		}
		m.reported, ok = m.usage.read(&s)
		return ok
	})
	for i := 0; !whole && i < len(fragments); i++ {
		m.ReadPiece(fragments[i])
	}
}

// skimError reads an error that came with a status of success.
func (m *Meter) skimError(s *skimmer) bool {
	value, ok := s.value()
	if ok && (value[0] == '{' || value[0] == '"' && len(value) > 2) {
		m.ended, m.errored = true, true
		m.readError(gjson.ParseBytes(value))
	}
	return ok
}

// readError leaves the message, which may quote the prompt.
func (m *Meter) readError(problem gjson.Result) {
	m.errorType = strings.Clone(problem.Get("type").String())
	m.errorCode = strings.Clone(problem.Get("code").String())
}

// ReadPiece looks for the usage in a fragment of JSON. Inside a string the
// quotes would be escaped, so the model's own words cannot match.
func (m *Meter) ReadPiece(fragment []byte) {
	const name = `"usage":`
	if at := bytes.LastIndex(fragment, []byte(name)); at >= 0 {
		found, whole := m.usage.read(&skimmer{data: fragment[at+len(name):]})
		m.reported = m.reported || found && whole
	}
}

// ReadEvent reports whether the client should see the event.
func (m *Meter) ReadEvent(event []byte) (forward bool) {
	data := eventData(event)
	if string(data) == "[DONE]" {
		m.ended = true
		return true
	}
	s := skimmer{data: data}
	if len(m.head) > 0 && bytes.HasPrefix(data, m.head) {
		// The usual event: the same id and model again, and nothing after its choices.
		s.at = len(m.head)
		before := m.seen
		if m.readChoices(&s) > 0 && (s.take('}') || s.word(`,"usage":null}`)) {
			return true
		}
		m.seen, s.at = before, 0
	}
	var usage, eventful bool
	choices := 0
	whole := s.object(func(name []byte) (ok bool) {
		switch string(name) {
		case "choices":
			if !eventful && s.at < 512 {
				m.head = append(m.head[:0], data[:s.at]...)
			}
			choices = m.readChoices(&s)
			return choices >= 0
		case "usage", "usageMetadata":
			usage, ok = m.usage.read(&s)
			eventful = true
		case "message":
			ok = s.inside(func(name []byte) (ok bool) {
				if string(name) != "usage" {
					return s.skip()
				}
				_, ok = m.usage.read(&s)
				return ok
			})
			eventful = true
		case "delta":
			ok, eventful = m.readDelta(&s), true
		case "error":
			ok = m.skimError(&s)
		case "type":
			var value []byte
			value, ok = s.value()
			m.ended = m.ended || string(value) == `"message_stop"` || string(value) == `"image_generation.completed"`
		default:
			ok = s.skip()
		}
		return ok
	})
	if !whole {
		m.seen += estimate(len(data))
	}
	// Some servers report a running total on every chunk; only the last counts.
	m.reported = m.reported || usage && (choices <= 0 || m.Finished())
	return !m.Prompt.HideUsage || !usage || choices != 0 || m.errored
}

// readChoices returns how many there are, or -1 for broken JSON.
func (m *Meter) readChoices(s *skimmer) (count int) {
	whole := s.each(func() bool {
		index, stopped := uint64(count), false
		count++
		ok := s.inside(func(name []byte) bool {
			if string(name) == "delta" {
				return m.readDelta(s)
			}
			value, ok := s.value()
			switch {
			case !ok:
			case string(name) == "finish_reason":
				stopped = value[0] == '"' && len(value) > 2
			case string(name) == "index":
				index, _ = strconv.ParseUint(string(value), 10, 8) // anything else stands for one choice
			}
			return ok
		})
		if stopped {
			m.finished[index%maxChoices/64] |= 1 << (index % 64)
		}
		return ok
	})
	if !whole {
		return -1
	}
	return count
}

func (m *Meter) readDelta(s *skimmer) bool {
	return s.inside(func(name []byte) bool {
		value, ok := s.value()
		if ok && value[0] == '"' {
			value = value[1 : len(value)-1]
		} else if string(value) == "null" {
			value = nil
		}
		if string(name) != "type" && string(name) != "role" {
			m.seen += estimate(len(value))
		}
		return ok
	})
}

// Reading is what a call used.
type Reading struct {
	Failed bool
	// Errored: the answer was an error, despite its status.
	Errored              bool
	ErrorType, ErrorCode string
	// Unreported: its output was estimated from what was seen, which leaves out hidden reasoning.
	Unreported bool
	// Reported is what Bankr said. Estimated is charged for whatever it did not
	// say, since it bills an abandoned call too.
	Reported, Estimated models.Tokens
	// Others is what other models used beside that.
	Others []models.ModelTokens
	// Cost is the answer's own figure in dollars, as it was written, if it has one.
	Cost string
}

// Reading sums the call up.
func (m *Meter) Reading() Reading {
	r := Reading{Failed: !m.Billable || !m.ended || m.errored, Errored: m.errored, ErrorType: m.errorType, ErrorCode: m.errorCode}
	if m.Format == Unmetered || !m.Billable {
		return r
	}
	r.Reported, r.Others, r.Cost = m.usage.tokens(), m.usage.iterations.others, m.usage.cost
	// No prompt has no tokens, so a zero is no report.
	if r.Reported.AllInput() == 0 && m.usage.total == 0 {
		r.Estimated.Input = min(m.Prompt.Request(m.Format).InputTokens(), maxEstimatedInput)
	}
	// Nor is no output, beside text. A whole answer's size is mostly its envelope.
	const envelope = 256
	wrote := m.Format != Images && (m.seen > envelope || m.Prompt.Streamed && m.seen > 0)
	if m.reported && r.Reported.Total() > 0 && (r.Reported.Output > 0 || !wrote) {
		return r
	}
	r.Unreported = true
	r.Estimated.Output = max(m.seen-r.Reported.Output, 1)
	return r
}

// Lost notes that the answer will never come, although the model may have written it.
func (m *Meter) Lost() { m.Billable, m.lost = true, true }
