// Package gosdk calls Shroud with Anthropic's and OpenAI's Go SDKs. It is a module
// of its own, because they take longer to compile than all of Keyvend.
package gosdk

import (
	"net/http"
	"testing"

	"github.com/anthropics/anthropic-sdk-go/v2"
	anthropicoption "github.com/anthropics/anthropic-sdk-go/v2/option"
	"github.com/openai/openai-go/v3"
	openaioption "github.com/openai/openai-go/v3/option"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestMain(m *testing.M) { harness.MainOnBothShrouds(m) }

func TestTheStockSDKsNeedOnlyABaseURLAndTheAgentsKey(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.AgentWithLease("")
	oai := openai.NewClient(openaioption.WithBaseURL(g.ShroudURL()+"/v1"), openaioption.WithAPIKey(g.Key))
	ant := anthropic.NewClient(anthropicoption.WithBaseURL(g.ShroudURL()), anthropicoption.WithAPIKey(g.Key))
	chat := openai.ChatCompletionNewParams{Model: "sandbox", Messages: []openai.ChatCompletionMessageParamUnion{openai.UserMessage("Hello")}}
	message := anthropic.MessageNewParams{Model: "claude", MaxTokens: 10, Messages: []anthropic.MessageParam{anthropic.NewUserMessage(anthropic.NewTextBlock("Hello"))}}
	streamBoth := func() (texts [2]string, errs [2]error) {
		chunks := oai.Chat.Completions.NewStreaming(t.Context(), chat)
		for chunks.Next() {
			texts[0] += chunks.Current().Choices[0].Delta.Content // a usage chunk has no choices
		}
		events := ant.Messages.NewStreaming(t.Context(), message)
		for events.Next() {
			texts[1] += events.Current().Delta.Text
		}
		return texts, [2]error{chunks.Err(), events.Err()}
	}

	completion, err := oai.Chat.Completions.New(t.Context(), chat)
	require.NoError(t, err)
	reply, err := ant.Messages.New(t.Context(), message)
	require.NoError(t, err)
	texts, errs := streamBoth()
	require.Equal(t, [2]error{}, errs)
	require.Equal(t, map[string]int{sandbox.Answer: 4}, harness.Tally([]string{completion.Choices[0].Message.Content, reply.Content[0].Text, texts[0], texts[1]}))
	harness.Eventually(t, "all four are metered", func() bool { return g.Usage("[requests,input_tokens,output_tokens,estimated_tokens]") == "[4,48,20,0]" })

	w.GatewayAnswers(func(out http.ResponseWriter, _ *http.Request) { harness.Emit(out, harness.FirstEvent) })
	_, errs = streamBoth()
	require.ErrorContains(t, errs[0], "cut off")
	require.ErrorContains(t, errs[1], "cut off")

	calls := w.CountCalls(sandbox.Gateway, sandbox.Fault{Lose: true})
	_, err = oai.Chat.Completions.New(t.Context(), chat)
	require.ErrorContains(t, err, "502")
	require.EqualValues(t, 1, calls.Load(), "neither Shroud nor the SDK sends it again")
}
