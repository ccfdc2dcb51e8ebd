package deploy_test

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestPromtoolAcceptsTheAlertsAndTheyFireWhenTheyShould(t *testing.T) {
	if _, err := exec.LookPath("promtool"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("promtool is not installed")
	}
	for verb, file := range map[string]string{"check": "alerts.yml", "test": "alerts_test.yml"} {
		// Reading it tells the test cache what the result depends on.
		require.NotEmpty(t, read(t, file))
		said, err := exec.Command("promtool", verb, "rules", file).CombinedOutput()
		require.NoError(t, err, "%s", said)
	}
}

// An alert on a misspelt name would never fire.
func TestEachAlertNamesMetricsAndKindsThatExist(t *testing.T) {
	alerts := read(t, "alerts.yml")
	for _, name := range regexp.MustCompile(`keyvend_\w+`).FindAllString(alerts, -1) {
		require.Contains(t, read(t, "../docs/reference/metrics.md"), "`"+name+"`")
	}
	for _, kinds := range regexp.MustCompile(`kind[=!]~"([^"]+)"`).FindAllStringSubmatch(alerts, -1) {
		for kind := range strings.SplitSeq(kinds[1], "|") {
			require.Regexp(t, "`"+kind+"`", read(t, "../docs/reference/status.md"))
		}
	}
}
