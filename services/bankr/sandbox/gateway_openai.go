package sandbox

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
)

func answerOpenAI(w http.ResponseWriter, request completionRequest, running *run) {
	said := running.turn()
	n := int(request.N)
	finish := "stop"
	if said.tool != "" {
		finish = "tool_calls"
	}
	usage := fmt.Sprintf(`"usage":{"prompt_tokens":%d,"completion_tokens":%d,"total_tokens":%d}`, running.Input, n*running.Output, running.Input+n*running.Output)
	// message takes the index field that a tool call has in a stream only.
	message := func(choice int, text, index string) string {
		if said.tool == "" {
			return fmt.Sprintf(`{"role":"assistant","content":%s,"refusal":null}`, quote(text))
		}
		return fmt.Sprintf(`{"role":"assistant","content":null,"refusal":null,"tool_calls":[{%s"id":%q,"type":"function","function":{"name":%s,"arguments":%s}}]}`,
			index, request.callID("call", choice), quote(said.tool), quote(text))
	}
	if !request.Stream {
		choices := make([]string, n)
		for i := range choices {
			choices[i] = fmt.Sprintf(`{"index":%d,"message":%s,"logprobs":null,"finish_reason":%q}`, i, message(i, said.text, ""), finish)
		}
		reply(w, http.StatusOK, json.RawMessage(fmt.Sprintf(`{"id":"chatcmpl-sandbox","object":"chat.completion","created":0,"model":%s,"choices":[%s],%s}`,
			quote(request.Model), strings.Join(choices, ","), usage)))
		return
	}

	const chunk = `data: {"id":"chatcmpl-sandbox","object":"chat.completion.chunk","created":0,"model":%s,`
	send := func(choice int, delta, finish string) {
		emit(w, chunk+`"choices":[{"index":%d,"delta":%s,"finish_reason":%s}]}`, quote(request.Model), choice, delta, finish)
	}
	delta := `{"content":%s}`
	if said.tool != "" {
		delta = `{"tool_calls":[{"index":0,"function":{"arguments":%s}}]}`
	}
	for i := range n {
		send(i, message(i, "", `"index":0,`), "null")
		if !running.stream(said.text, func(piece string) { send(i, fmt.Sprintf(delta, quote(piece)), "null") }) {
			return
		}
		send(i, "{}", quote(finish))
	}
	if request.StreamOptions.IncludeUsage {
		emit(w, chunk+`"choices":[],%s}`, quote(request.Model), usage)
	}
	emit(w, "data: [DONE]")
}
