package shroud

import (
	"bytes"
	"cmp"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/services/spend"
)

type format int

const (
	unmetered format = iota
	openAI
	anthropic
	images
)

// For estimates. The caps keep an image in a prompt, or a generous max_tokens,
// from costing a day's budget at one stroke.
const (
	bytesPerToken      = 4
	maxEstimatedInput  = 200_000
	maxEstimatedOutput = 4096
	assumedOutput      = 1024
	maxReportedTokens  = 1 << 32
)

// meter reads the usage out of an answer as it passes.
type meter struct {
	format    format
	model     string
	hideUsage bool
	// billable: the request may have reached Bankr, and Bankr did not refuse it.
	billable bool
	// ended: the answer came to its end. finished: the model at least did.
	ended, finished, reported, errored bool
	input, output                      int64

	promptTokens, allowance, seenTokens int64
	streamed                            bool
}

func newMeter(f format, p prompt) meter {
	return meter{
		format: f, model: p.model, hideUsage: p.hideUsage, streamed: p.streamed,
		promptTokens: min(estimate(len(p.body)), maxEstimatedInput), allowance: min(cmp.Or(max(p.maxTokens, 0), assumedOutput), maxEstimatedOutput),
	}
}

func estimate(size int) int64 { return int64(size+bytesPerToken-1) / bytesPerToken }

// readUsage takes either format's names. Anthropic counts cached input apart.
func (m *meter) readUsage(usage gjson.Result) (found bool) {
	var input, output int64
	for name, value := range usage.ForEach {
		count := min(max(value.Int(), 0), maxReportedTokens)
		switch name.Str {
		case "prompt_tokens", "input_tokens", "cache_creation_input_tokens", "cache_read_input_tokens":
			input, found = input+count, true
		case "completion_tokens", "output_tokens":
			output, found = output+count, true
		}
	}
	m.input, m.output = max(m.input, input), max(m.output, output)
	return found
}

func (m *meter) readAnswer(body []byte) {
	m.ended, m.seenTokens = true, min(estimate(len(body)), m.allowance)
	m.reported = m.readUsage(gjson.GetBytes(body, "usage"))
}

// readEnds looks for the usage in fragments of a large answer. Inside a string
// the quotes would be escaped, so the model's own words cannot match.
func (m *meter) readEnds(fragments ...[]byte) {
	const name = `"usage":`
	m.ended, m.seenTokens = true, m.allowance
	for _, fragment := range fragments {
		if at := bytes.LastIndex(fragment, []byte(name)); at >= 0 && !m.reported {
			m.reported = m.readUsage(gjson.ParseBytes(fragment[at+len(name):]))
		}
	}
}

// readEvent reports whether the client should see the event.
func (m *meter) readEvent(data []byte) (forward bool) {
	if string(data) == "[DONE]" {
		m.ended = true
		return true
	}
	event := gjson.ParseBytes(data)
	if failure := event.Get("error"); failure.IsObject() || failure.Str != "" {
		m.ended, m.errored = true, true
	}
	usage := m.readUsage(event.Get("usage"))
	if m.format == anthropic {
		m.readUsage(event.Get("message.usage"))
		m.countDelta(event.Get("delta"))
		m.reported = m.reported || usage
		m.ended = m.ended || event.Get("type").Str == "message_stop"
		return true
	}
	choice := event.Get("choices.0")
	m.countDelta(choice.Get("delta"))
	m.finished = m.finished || choice.Get("finish_reason").Str != ""
	// Some servers report a running total on every chunk; only the last counts.
	m.reported = m.reported || usage && (m.finished || !choice.Exists())
	return !m.hideUsage || !usage || choice.Exists() || m.errored
}

func (m *meter) countDelta(delta gjson.Result) {
	for name, value := range delta.ForEach {
		if name.Str != "type" && name.Str != "role" {
			m.seenTokens += estimate(len(value.String()))
		}
	}
}

// result charges an estimate for whatever Bankr did not report, since it bills
// an abandoned call too.
func (m *meter) result() spend.Call {
	call := spend.Call{Model: m.model, Failed: !m.billable || !m.ended || m.errored}
	if m.format == unmetered || !m.billable {
		return call
	}
	call.InputTokens, call.OutputTokens = m.input, m.output
	if m.reported {
		return call
	}
	if m.input == 0 {
		call.EstimatedTokens = m.promptTokens
	}
	if !m.ended && !m.streamed {
		m.seenTokens = m.allowance
	}
	call.EstimatedTokens += max(m.seenTokens-m.output, 1)
	return call
}
