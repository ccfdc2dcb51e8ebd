package llm

import (
	"bytes"
	"math"
	"slices"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/spend/prices"
)

const maxReportedTokens = 1 << 32

// report is a provider's usage object, in whichever words it came. Each field
// keeps the highest figure seen, since a stream may report running totals.
type report struct {
	// prompt includes the cached tokens, in OpenAI's words and Gemini's.
	prompt int64
	// input leaves them out, in Anthropic's and Bedrock's, unless its details list them.
	input, cachedInInput  int64
	cacheRead, cacheWrite int64
	// output includes the reasoning, but Gemini's thoughts stand beside it.
	output, reasoning, thoughts int64
	total                       int64
	iterations                  iterations
	// cost is the text of a number, in dollars.
	cost string
}

// read takes a usage object, and reports whether it holds any count, even zero.
func (r *report) read(s *skimmer) (found, ok bool) {
	count := func(into *int64) bool {
		value, ok := s.value()
		// Some providers write 12.0, or "12".
		if number, err := strconv.ParseFloat(string(bytes.Trim(value, `"`)), 64); err == nil && !math.IsNaN(number) {
			*into, found = max(*into, int64(min(max(number, 0), maxReportedTokens))), true
		}
		return ok
	}
	ok = s.inside(func(name []byte) bool {
		switch string(name) {
		case "prompt_tokens", "promptTokenCount":
			return count(&r.prompt)
		case "input_tokens", "inputTokens":
			return count(&r.input)
		case "cache_read_input_tokens", "cacheReadInputTokens", "prompt_cache_hit_tokens", "cached_tokens", "cachedContentTokenCount":
			return count(&r.cacheRead)
		case "cache_creation_input_tokens", "cacheWriteInputTokens":
			return count(&r.cacheWrite)
		case "completion_tokens", "output_tokens", "outputTokens", "candidatesTokenCount":
			return count(&r.output)
		case "reasoning_tokens":
			return count(&r.reasoning)
		case "thoughtsTokenCount":
			return count(&r.thoughts)
		case "total_tokens", "totalTokens", "totalTokenCount":
			return count(&r.total)
		case "prompt_tokens_details", "input_tokens_details", "completion_tokens_details", "output_tokens_details":
			return s.inside(func(detail []byte) bool {
				switch string(detail) {
				case "cached_tokens":
					ok := count(&r.cacheRead)
					if name[0] == 'i' {
						r.cachedInInput = r.cacheRead
					}
					return ok
				case "cache_write_tokens", "cache_creation_tokens":
					return count(&r.cacheWrite)
				case "reasoning_tokens":
					return count(&r.reasoning)
				}
				return s.skip()
			})
		case "cache_creation":
			var byLife [2]int64
			ok := s.inside(func(life []byte) bool {
				if bytes.Contains(life, []byte("1h")) {
					return count(&byLife[1])
				}
				return count(&byLife[0])
			})
			r.cacheWrite = max(r.cacheWrite, byLife[0]+byLife[1])
			return ok
		case "iterations":
			return r.readIterations(s)
		case "cost":
			value, ok := s.value()
			if ok && value[0]-'0' < 10 && len(value) < 40 {
				r.cost = string(value)
			}
			return ok
		}
		return s.skip()
	})
	return found, ok
}

// readIterations takes Anthropic's account of each pass of a model. The figures
// beside it leave out compactions and advisors, and may cover only the first pass.
func (r *report) readIterations(s *skimmer) bool {
	var found iterations
	ok := s.each(func() bool {
		step, ok := s.value()
		if ok && s.depth == 0 {
			found.add(step)
		}
		return ok
	})
	if found.total() > r.iterations.total() {
		r.iterations = found
	}
	return ok
}

type iterations struct {
	answers, compactions models.Tokens
	others               []models.ModelTokens
}

func (it *iterations) add(step []byte) {
	var counts report
	counts.read(&skimmer{data: step, depth: 1})
	switch gjson.GetBytes(step, "type").Str {
	case "compaction":
		it.compactions.Add(counts.tokens())
	case "message":
		it.answers.Add(counts.tokens())
	case "advisor_message":
		it.addOther(rules.Label(gjson.GetBytes(step, "model").Str), counts.tokens())
	}
}

// addOther leaves unnamed whatever is beyond the models that a request may name.
func (it *iterations) addOther(model string, used models.Tokens) {
	at := slices.IndexFunc(it.others, func(other models.ModelTokens) bool { return other.Model == model })
	switch {
	case at >= 0:
		it.others[at].Add(used)
	case len(it.others) >= prices.MaxOtherModels && model != "":
		it.addOther("", used)
	default:
		it.others = append(it.others, models.ModelTokens{Model: model, Tokens: used})
	}
}

func (it *iterations) total() int64 {
	total := it.answers.Total() + it.compactions.Total()
	for _, other := range it.others {
		total += other.Total()
	}
	return total
}

// tokens sorts the counts by what they cost, with none counted twice or left out.
func (r *report) tokens() models.Tokens {
	cached := r.cacheRead + r.cacheWrite
	t := models.Tokens{CacheRead: r.cacheRead, CacheWrite: r.cacheWrite, Output: r.output + r.thoughts}
	if r.reasoning > r.output {
		t.Output += r.reasoning
	}
	// A prompt that is smaller than its cached part, or that only adds up to the
	// total with that part, does not include it.
	t.Input = r.prompt - cached
	if r.prompt > 0 && (t.Input < 0 || cached > 0 && r.total == r.prompt+cached+t.Output) {
		t.Input = r.prompt
	}
	if r.prompt == 0 || r.input != r.prompt {
		t.Input = max(t.Input, r.input-r.cachedInInput, 0)
	}
	// What the total has beyond its parts is reasoning, which costs as output does.
	t.Output += max(r.total-t.Total(), 0)
	if r.iterations.answers.Total() > t.Total() {
		t = r.iterations.answers
	}
	t.Add(r.iterations.compactions)
	return t
}
