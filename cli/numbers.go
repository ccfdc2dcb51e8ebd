package cli

import (
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/keyvend/keyvend/services/input"
)

// wholeNumber is an integer flag that reads numbers as the API does.
type wholeNumber struct{ pflag.Value }

func (w wholeNumber) Set(text string) error {
	text = input.Ungrouped(strings.TrimSpace(text))
	if strings.Contains(text, ",") {
		return errors.New("it has a comma that does not mark thousands; write a whole number, such as 5 or 500")
	}
	if number, ok := input.WholeNumber(text); ok {
		text = strconv.FormatInt(number, 10)
	}
	return w.Value.Set(text)
}

// readWholeNumbers makes a wholeNumber of every integer flag under cmd.
func readWholeNumbers(cmd *cobra.Command) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if kind := strings.TrimRight(flag.Value.Type(), "0123456789"); kind == "int" || kind == "uint" {
			flag.Value = wholeNumber{flag.Value}
		}
	})
	for _, sub := range cmd.Commands() {
		readWholeNumbers(sub)
	}
}
