package views

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/spend"
)

// inspect visits the product's source under some directories.
func inspect(t *testing.T, visit func(ast.Node), dirs ...string) {
	for _, dir := range dirs {
		require.NoError(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
				return err
			}
			file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
			if err != nil {
				return err
			}
			for node := range ast.Preorder(file) {
				visit(node)
			}
			return nil
		}))
	}
}

func stringLiteral(expression ast.Expr) (string, bool) {
	text, err := strconv.Unquote(types.ExprString(expression))
	return text, err == nil
}

// firstArguments finds the string literals that some functions are called with.
func firstArguments(t *testing.T, wanted func(function string) bool) (found []string) {
	inspect(t, func(node ast.Node) {
		call, ok := node.(*ast.CallExpr)
		if !ok || len(call.Args) == 0 || !wanted(types.ExprString(call.Fun)) {
			return
		}
		if text, ok := stringLiteral(call.Args[0]); ok {
			found = append(found, text)
		}
	}, "../services", "../handlers/dashboard")
	require.NotEmpty(t, found)
	return found
}

func TestEveryFieldHasWordsOnThePages(t *testing.T) {
	takesAField := func(function string) bool {
		return function == "fault.Field" || function == "fault.BareField" || function == "rules.CleanPattern" || strings.HasPrefix(function, "input.")
	}
	for _, field := range firstArguments(t, takesAField) {
		assert.NotContains(t, label(field), "_", "add it to labels")
	}
}

func TestEveryRemedyHasWordsOnThePages(t *testing.T) {
	var declared []fault.Remedy
	inspect(t, func(node ast.Node) {
		if spec, ok := node.(*ast.ValueSpec); ok && types.ExprString(spec.Type) == "Remedy" {
			text, _ := stringLiteral(spec.Values[0])
			declared = append(declared, fault.Remedy(text))
		}
	}, "../services/fault")
	for _, remedy := range declared {
		assert.NotEmpty(t, remedies[remedy], "add %q to remedies", remedy)
	}
	assert.Len(t, declared, len(remedies))
}

func TestEveryRuleHasWordsOnThePages(t *testing.T) {
	rules := firstArguments(t, func(function string) bool { return strings.HasSuffix(function, ".Under") })
	for _, limit := range []spend.Limit{
		{Scope: spend.OfLease, ScopeID: "0123456789", Span: spend.Life, Budget: 1},
		{Scope: spend.OfAgent, Span: spend.Day, Budget: 1},
		{Scope: spend.OfAgent, Span: spend.Month, Budget: 1},
		{Scope: spend.OfAgent, Span: spend.Minute, MaxRequests: 1},
		{Scope: spend.OfAgent, Span: spend.Day, MaxRequests: 1},
		{Scope: spend.OfOrganization, Span: spend.Day, Budget: 1},
		{Scope: spend.OfOrganization, Span: spend.Month, Budget: 1},
	} {
		usedUp := spend.Gauge{Limit: limit, Used: models.SpendCounter{Spent: 1, Requests: 1, EndsAt: time.Now().Add(time.Hour)}}
		var refusal *fault.Error
		require.ErrorAs(t, spend.Check([]spend.Gauge{usedUp}, true, time.Now()), &refusal)
		rules = append(rules, refusal.Rule)
	}
	for _, rule := range rules {
		_, listed := refusalWords[rule]
		assert.True(t, listed, "add %q to refusalWords", rule)
	}
}

func TestPagesWordTheTermsOfAnErrorAndLeaveTheRest(t *testing.T) {
	noon := time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)
	inner := fault.New(fault.Invalid, "no wallet; %s", fault.AskLongerLease)
	for _, c := range []struct {
		err       error
		api, page string
	}{
		{fault.New(fault.Invalid, "%s is over %d%s", fault.Field("ttl_seconds"), fault.Seconds(5400), fault.Aside("max_lease_ttl_seconds")),
			"ttl_seconds is over 5400 (max_lease_ttl_seconds)", "the lease's time is over 1 h 30 min"},
		{fault.New(fault.Invalid, "for %s, since %s", fault.Duration(61*time.Second), fault.Time(noon)),
			"for 61 seconds, since 2030-01-31T12:00:00Z", "for 1 min 1 s, since 2030-01-31T12:00:00Z"},
		{fault.New(fault.Invalid, "%s of %s, 100%%", fault.Field("name"), "ttl_seconds %d 60 seconds"),
			"name of ttl_seconds %d 60 seconds, 100%", "name of ttl_seconds %d 60 seconds, 100%"},
		{fault.New(fault.Invalid, "refused: %v", inner),
			"refused: no wallet; ask for a longer ttl_seconds", "refused: no wallet; ask for a longer one"},
		{&fault.Error{Message: "from a node, 100%"}, "from a node, 100%", "from a node, 100%"},
	} {
		assert.Equal(t, c.api, c.err.Error())
		assert.Equal(t, c.page, Explain(c.err))
	}
}
