package sandbox

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// What every simulated model answers in plain text, and the usage that it
// reports: InputTokens for a call, and OutputTokens for each choice.
const (
	Answer       = "Hello from the Bankr sandbox."
	InputTokens  = 12
	OutputTokens = 5
)

const maxChoices = 128

// loose is a field whose shape differs between the two formats.
type loose struct{ gjson.Result }

func (l *loose) UnmarshalJSON(text []byte) error {
	l.Result = gjson.ParseBytes(text)
	return nil
}

// completionRequest is a call in either format.
type completionRequest struct {
	Model         string  `json:"model"`
	N             float64 `json:"n"`
	Stream        bool    `json:"stream"`
	StreamOptions struct {
		IncludeUsage bool `json:"include_usage"`
	} `json:"stream_options"`
	Messages       loose `json:"messages"`
	Tools          loose `json:"tools"`
	ToolChoice     loose `json:"tool_choice"`
	ResponseFormat loose `json:"response_format"`
	OutputFormat   loose `json:"output_format"`
	OutputConfig   loose `json:"output_config"`
}

// turn is what the model says: text, or else the arguments for a tool.
type turn struct{ tool, text string }

func (r completionRequest) turn() turn {
	if tool := r.toolToCall(); tool.Exists() {
		return turn{tool.Get("name").Str, exampleObject(either(tool.Get("parameters"), tool.Get("input_schema")))}
	}
	if schema := either(r.ResponseFormat.Get("json_schema.schema"), r.OutputConfig.Get("format.schema"), r.OutputFormat.Get("schema")); schema.Exists() {
		return turn{text: exampleObject(schema)}
	}
	if strings.HasPrefix(r.ResponseFormat.Get("type").Str, "json") {
		return turn{text: `{"answer":` + quote(Answer) + `}`}
	}
	return turn{text: Answer}
}

// toolToCall is the tool that was named, or else the first. After a tool's
// result there is none unless one is demanded, so that an agent's loop ends.
func (r completionRequest) toolToCall() gjson.Result {
	mode := cmp.Or(r.ToolChoice.Str, r.ToolChoice.Get("type").Str, "auto")
	if !r.Tools.IsArray() || mode == "none" || mode == "auto" && r.endsWithToolResult() {
		return gjson.Result{}
	}
	named := either(r.ToolChoice.Get("function.name"), r.ToolChoice.Get("name")).Str
	for _, tool := range r.Tools.ForEach {
		tool = either(tool.Get("function"), tool)
		if name := tool.Get("name").Str; name != "" && (named == "" || named == name) {
			return tool
		}
	}
	return gjson.Result{}
}

func (r completionRequest) endsWithToolResult() bool {
	var last gjson.Result
	for _, message := range r.Messages.ForEach {
		last = message
	}
	return last.Get("role").Str == "tool" || last.Get(`content.#(type=="tool_result")`).Exists()
}

// callID differs from turn to turn, as clients match results to calls by it.
func (r completionRequest) callID(prefix string, choice int) string {
	return fmt.Sprintf("%s_sandbox_%d_%d", prefix, r.Messages.Get("#").Int(), choice)
}

// either is the first of values that is there.
func either(values ...gjson.Result) gjson.Result {
	if at := slices.IndexFunc(values, gjson.Result.Exists); at >= 0 {
		return values[at]
	}
	return gjson.Result{}
}
