package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
	"unicode/utf16"

	"golang.org/x/term"

	"github.com/keyvend/keyvend/internal/files"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/payments/effect"
	"github.com/keyvend/keyvend/services/secret"
)

// plain keeps text that others wrote from steering the terminal.
func plain(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return out.String()
}

// output is a command's result: Value for --json, the rest for people.
type output struct {
	value any
	rows  [][]string
	// note goes to standard error, so that it stays out of a pipe.
	note string
	// advice follows the note, a line each.
	advice []string
	// warning is printed even with --json.
	warning string
	// failure ends the command after the rest is printed, which may hold a key that is shown once.
	failure error
	// streamed is set where the command has printed its result itself.
	streamed bool
}

func (o output) print(asJSON bool) error {
	defer func() {
		for line := range strings.Lines(o.warning) {
			warn("warning: %s", strings.TrimSpace(line))
		}
	}()
	if o.streamed {
		return nil
	}
	if asJSON {
		return printJSON(o.value)
	}
	err := printRows(os.Stdout, o.rows)
	if o.note != "" {
		fmt.Fprintln(os.Stderr, plain(o.note))
	}
	for _, line := range o.advice {
		fmt.Fprintln(os.Stderr, plain(line))
	}
	return err
}

func printRows(to io.Writer, rows [][]string) error {
	table := tabwriter.NewWriter(to, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for i := range row {
			row[i] = plain(row[i])
		}
		fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	return table.Flush()
}

func printJSON(value any) error { return printJSONText(json.MarshalIndent(value, "", "  ")) }

// printJSONText also escapes what JSON allows raw and a terminal obeys or hides,
// such as U+009B and U+202E. A parser reads the same value.
func printJSONText(text []byte, err error) error {
	if err != nil {
		return err
	}
	var out strings.Builder
	for _, r := range string(text) {
		if r <= '~' || effect.Visible(string(r)) == string(r) {
			out.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&out, `\u%04x`, unit)
		}
	}
	_, err = fmt.Println(out.String())
	return err
}

// done is the output of a command that has only its success to report.
func done(text string, err error) (output, error) {
	return output{rows: [][]string{{text}}, value: struct {
		OK bool `json:"ok"`
	}{true}}, err
}

// listing is a table, or for no items a note that names the next step.
func listing[T any](value any, items []T, whenEmpty, header string, row func(T) []string) output {
	if len(items) == 0 {
		return output{value: value, note: whenEmpty}
	}
	out := output{value: value, rows: [][]string{strings.Split(header, ",")}}
	for _, item := range items {
		out.rows = append(out.rows, row(item))
	}
	return out
}

func showTime(at time.Time) string { return at.UTC().Format("2006-01-02 15:04:05 MST") }

func showTimeOrNever(at *time.Time) string {
	if at == nil {
		return "never"
	}
	return showTime(*at)
}

func showOr[T any](value *T, otherwise string) string {
	if value == nil {
		return otherwise
	}
	return fmt.Sprint(*value)
}

// readSecret never takes an argument, which the process list and the shell's
// history would keep.
func readSecret(ctx context.Context, prompt string) (secret.Value, error) {
	stdin := int(os.Stdin.Fd())
	read := func() ([]byte, error) { return io.ReadAll(io.LimitReader(files.Decoded(os.Stdin), 1<<20)) }
	if state, err := term.GetState(stdin); err == nil {
		fmt.Fprintf(os.Stderr, "%s: ", prompt)
		defer fmt.Fprintln(os.Stderr)
		// An interrupt must not leave the terminal without its echo.
		defer term.Restore(stdin, state) //nolint:errcheck // nothing to do about it
		read = func() ([]byte, error) { return term.ReadPassword(stdin) }
	}
	var text []byte
	finished := make(chan error, 1)
	go func() {
		var err error
		text, err = read()
		finished <- err
	}()
	select {
	case <-ctx.Done():
		return secret.Value{}, ctx.Err()
	case err := <-finished:
		value := secret.New(withoutLineEnd(string(text)))
		if err == nil && value.IsZero() {
			err = errors.New("nothing was entered; type it at the prompt, or pipe it to standard input")
		}
		return value, err
	}
}

// withoutLineEnd leaves a value of several lines whole: ssh refuses a key without its last line end.
func withoutLineEnd(text string) string {
	if strings.Contains(input.Pasted(text), "\n") {
		return text
	}
	return strings.TrimRight(text, "\r\n")
}

// truncated says so when a list has more than was asked for.
func (o output) truncated(more bool) output {
	if more {
		o.note = "There are more; raise --limit to see them."
	}
	return o
}

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

func shortID(id string) string { return id[:min(len(id), input.ShortIDLength)] }
