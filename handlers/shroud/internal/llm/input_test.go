package llm

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func said(role, part string) string {
	return fmt.Sprintf(`"messages":[{"content":[{"type":"text","text":"Look"},%s],"role":%q}]`, part, role)
}

const (
	openAIImage    = `{"type":"image_url","image_url":{"url":"data:image/png;base64,DATA","detail":"high"}}`
	anthropicImage = `{"source":{"data":"DATA","type":"base64","media_type":"image/png"},"type":"image"}`
)

func TestOnlyWhatAModelSeesAsAnImageIsCountedAsOne(t *testing.T) {
	const size = 100_000
	for fields, isImage := range map[string]bool{
		said("user", openAIImage):    true,
		said("user", anthropicImage): true,
		said("user", `{"type":"tool_result","content":[`+anthropicImage+`]}`):         true,
		said("user", `{"type":"image_url","image_url":"data:image/png;base64,DATA"}`): true,

		said("tool", openAIImage): false,
		said("user", `{"type":"text","text":"data:image/png;base64,DATA"}`):                                 false,
		said("user", `{"type":"tool_use","input":`+openAIImage+`}`):                                         false,
		said("user", `{"type":"document","source":{"type":"text","media_type":"image/png","data":"DATA"}}`): false,
		said("user", `{"type":"image","type":"document","source":{"type":"text","data":"DATA"}}`):           false,
		`"tools":[{"name":"a","input_schema":` + anthropicImage + `}]`:                                      false,
	} {
		p, err := ReadPrompt([]byte("{" + strings.Replace(fields, "DATA", strings.Repeat("A", size), 1) + "}"))
		require.NoError(t, err, fields)
		request := p.Request(OpenAI)
		assert.Equal(t, []bool{isImage, isImage, false}, []bool{request.InlineImages == 1, request.Bytes < size, request.OutsideInput}, fields)
	}
}

func TestInputThatIsMoreThanTheBodyIsFoundInAnySpelling(t *testing.T) {
	for fields, outside := range map[string]bool{
		said("user", `{"type":"image_url","image_url":{"url":"https://example.com/a.png"}}`):                true,
		said("user", `{"type":"image_url","image_url":{"url":"data:application/pdf;base64,AA"}}`):           true,
		said("user", `{"type":"image_url","image_url":{"url":"https://a","url":"data:image/png;base64,"}}`): true,
		said("user", `{"type":"document","source":{"type":"url","url":"https://example.com/a.pdf"}}`):       true,
		said("user", `{"type":"document","source":{"type":"base64","data":"AA"}}`):                          true,
		said("user", `{"type":"image","source":{"type":"file","file_id":"f"}}`):                             true,
		said("user", `{"type":"file","file":{"file_id":"f"}}`):                                              true,
		said("user", `{"type":"text","TYPE":"file"}`):                                                       true,
		said("user", `{"type":"\u0066ile"}`):                                                                true,
		said("user", `{"type":"tool_result","content":[{"type":"video_url"}]}`):                             true,
		`"Messages":[{"Content":{"file":{}}}]`:                                                              true,
		`"system":[{"type":"document","source":{"type":"url"}}]`:                                            true,
		`"tools":[{"type":"web_search_20250305","name":"web_search"}]`:                                      true,
		`"tools":[{"google_search":{}}]`:                                                                    true,
		`"web_search_options":{}`:                                                                           true,
		`"mcp_servers":[{"url":"https://example.com"}]`:                                                     true,

		`"messages":[{"role":"user","content":"Read https://example.com/a.pdf"}]`:                   false,
		said("assistant", `{"type":"thinking","thinking":"a"}`):                                     false,
		`"tools":[{"type":"function","function":{"name":"a"}},{"type":"bash_20250124","name":"b"}]`: false,
		`"mcp_servers":[],"container":null`:                                                         false,
	} {
		p, err := ReadPrompt([]byte("{" + fields + "}"))
		require.NoError(t, err, fields)
		assert.Equal(t, outside, p.Outside, fields)
	}
}

func TestEveryModelThatARequestNamesIsFoundAndNoCarIs(t *testing.T) {
	for fields, want := range map[string]string{
		`"tools":[{"model":"a","type":"advisor_20260301","name":"advisor"}]`:            "a",
		`"tools":[{"type":"advisor","parameters":{"MODEL":"\u0061","model":"b"}}]`:      "a,b",
		`"plugins":[{"analysis_models":["a","b","a"]}],"context":{"summary_model":"c"}`: "a,b,c",
		`"tools":[{"type":"advisor","model":{"id":"a","effort":"low"}}]`:                "a",
		`"context_window_fallbacks":[{"m":["a"]},"b"]`:                                  "a,b",
		said("system", `{"type":"tool_addition","tool":{"model":"a"}}`):                 "a",

		`"tools":[{"name":"car","input_schema":{"default":{"model":"T"}}}]`: "",
		said("assistant", `{"type":"tool_use","input":{"model":"T"}}`):      "",
		`"metadata":{"model":"T"},"response_format":{"model":"T"}`:          "",
	} {
		p, err := ReadPrompt([]byte("{" + fields + "}"))
		require.NoError(t, err, fields)
		assert.Equal(t, want, strings.Join(p.OtherModels, ","), fields)
	}
	_, err := ReadPrompt([]byte(`{"x":{"models":["1","2","3","4","5","6","7","8","9"]}}`))
	assert.ErrorContains(t, err, "at most 8 models")
	_, err = ReadPrompt([]byte(`{"system":` + strings.Repeat(`{"content":`, 1e6)))
	assert.ErrorContains(t, err, "levels deep")
}

func TestAPromptInMaxModeNamesItsModelOrLeavesItOpen(t *testing.T) {
	for maxMode, want := range map[string]string{
		`{"enabled":true,"model":"a"}`:              "[a] false",
		`{"enabled":true}`:                          "[] true",
		`{"enabled":true,"model":"a","model":null}`: "[a] true",
		`{"enabled":false}`:                         "[] false",
		`true`:                                      "[] true",
		`null`:                                      "[] false",
	} {
		named, open, err := ReadAgentPrompt([]byte(`{"prompt":"model","maxMode":` + maxMode + `}`))
		require.NoError(t, err)
		assert.Equal(t, want, fmt.Sprint(named, open), maxMode)
	}
}
