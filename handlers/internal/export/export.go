// Package export sends a history of any size as a download.
package export

import (
	"encoding/csv"
	"io"
	"iter"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/internal/wire"
)

// Stream writes the header, and then each batch. If reading fails halfway the
// download breaks, and does not pass for the whole.
func Stream[T any](c *fiber.Ctx, name, contentType, header string, batches iter.Seq2[[]T, error], write func(io.Writer, []T) error) error {
	c.Attachment(name)
	c.Set(fiber.HeaderContentType, contentType)
	body, out := io.Pipe()
	go func() {
		_, err := io.Copy(out, strings.NewReader(header))
		for batch, readErr := range batches {
			if err = readErr; err == nil {
				err = write(out, batch)
			}
			if err != nil {
				break
			}
		}
		out.CloseWithError(err)
	}()
	return c.SendStream(body)
}

// CSV is Stream with a line of cells for each row. The columns' names have commas between them.
func CSV[T any](c *fiber.Ctx, name, columns string, batches iter.Seq2[[]T, error], cells func(*T) []string) error {
	return Stream(c, name, "text/csv; charset=utf-8", columns+"\n", batches, func(out io.Writer, batch []T) error {
		return csv.NewWriter(out).WriteAll(wire.Each(batch, func(row *T) []string { return defused(cells(row)) }))
	})
}

// defused keeps a spreadsheet from running a cell as a formula.
func defused(cells []string) []string {
	for i, cell := range cells {
		if strings.IndexAny(cell, "=+-@\t\r") == 0 {
			cell = "'" + cell
		}
		cells[i] = formulaAfterSemicolon.Replace(cell)
	}
	return cells
}

// In many locales a spreadsheet starts a new cell at a semicolon.
var formulaAfterSemicolon = strings.NewReplacer(";=", ";'=", ";+", ";'+", ";-", ";'-", ";@", ";'@")
