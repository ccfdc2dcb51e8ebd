package sandbox

import (
	"encoding/json"
	"fmt"
	"net/http"
)

func answerAnthropic(w http.ResponseWriter, request completionRequest, running *run) {
	const message = `{"id":"msg_sandbox","type":"message","role":"assistant","model":%s,"content":[%s],"stop_reason":%s,"stop_sequence":null,"usage":{"input_tokens":%d,"output_tokens":%d}}`
	said, model := running.turn(), quote(request.Model)
	// A block is its head and then its content, which a stream starts empty.
	head := `{"type":"text","text":`
	content := quote(said.text)
	empty := `""`
	delta := `"text_delta","text"`
	stop := `"end_turn"`
	if said.tool != "" {
		head = fmt.Sprintf(`{"type":"tool_use","id":%q,"name":%s,"input":`, request.callID("toolu", 0), quote(said.tool))
		content = said.text
		empty = "{}"
		delta = `"input_json_delta","partial_json"`
		stop = `"tool_use"`
	}
	if !request.Stream {
		reply(w, http.StatusOK, json.RawMessage(fmt.Sprintf(message, model, head+content+"}", stop, running.Input, running.Output)))
		return
	}
	event := func(kind, fields string, args ...any) {
		emit(w, "event: %s\ndata: {\"type\":%q%s}", kind, kind, fmt.Sprintf(fields, args...))
	}
	event("message_start", `,"message":`+message, model, "", "null", running.Input, 1)
	event("content_block_start", `,"index":0,"content_block":%s}`, head+empty)
	send := func(piece string) {
		event("content_block_delta", `,"index":0,"delta":{"type":%s:%s}`, delta, quote(piece))
	}
	if !running.stream(said.text, send) {
		return
	}
	event("content_block_stop", `,"index":0`)
	event("message_delta", `,"delta":{"stop_reason":%s,"stop_sequence":null},"usage":{"output_tokens":%d}`, stop, running.Output)
	event("message_stop", "")
}
