package spend

import (
	"errors"
	"strconv"
	"strings"

	"github.com/keyvend/keyvend/services/core"
)

// rowsAtOnce keeps statements short enough to stay prepared.
const rowsAtOnce = 24

// statement is SQL for many rows, sent past GORM: a call under a budget waits
// for these, and GORM's reflection would take longer than the database does.
type statement struct {
	text strings.Builder
	args []any
	// listed is set once there is something for a comma to follow.
	listed bool
}

func newStatement(head string, args ...any) *statement {
	s := &statement{args: args}
	s.text.WriteString(head)
	return s
}

func (s *statement) list(placeholders string, args ...any) {
	if s.listed {
		s.text.WriteByte(',')
	}
	s.text.WriteString(placeholders)
	s.listed, s.args = true, append(s.args, args...)
}

func (s *statement) value(arg any) { s.list("?", arg) }

func (s *statement) row(args ...any) { s.list("(?"+strings.Repeat(",?", len(args)-1)+")", args...) }

func (s *statement) sql(tx *core.Tx, tail string) string {
	s.text.WriteString(tail)
	if !tx.IsPostgres() {
		return s.text.String()
	}
	var numbered []byte
	for i, part := range strings.Split(s.text.String(), "?") {
		if i > 0 {
			numbered = strconv.AppendInt(append(numbered, '$'), int64(i), 10)
		}
		numbered = append(numbered, part...)
	}
	return string(numbered)
}

func (s *statement) exec(tx *core.Tx, tail string) error {
	_, err := tx.Statement.ConnPool.ExecContext(tx.Statement.Context, s.sql(tx, tail), s.args...)
	return err
}

// query scans each row into the same places, and then calls scanned.
func (s *statement) query(tx *core.Tx, tail string, into []any, scanned func()) error {
	rows, err := tx.Statement.ConnPool.QueryContext(tx.Statement.Context, s.sql(tx, tail), s.args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for err == nil && rows.Next() {
		if err = rows.Scan(into...); err == nil {
			scanned()
		}
	}
	return errors.Join(err, rows.Err())
}
