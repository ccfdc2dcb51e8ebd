package store

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/pressly/goose/v3"
)

const jobTable = "river_job"

// jobColumns leaves out a job's earlier errors and workers, which River keeps differently in each database.
var jobColumns = []string{"id", "kind", "args", "queue", "state", "attempt", "max_attempts", "priority", "metadata", "created_at", "scheduled_at", "attempted_at", "finalized_at"}

// movedTable is a table as PostgreSQL has it.
type movedTable struct {
	name    string
	columns []movedColumn
}

type movedColumn struct{ Name, Type string }

// isOwnedByItsDatabase is true of what describes a schema or a running process, and no installation.
func isOwnedByItsDatabase(table string) bool {
	return table == goose.DefaultTablename || strings.HasPrefix(table, "sqlite_") || strings.HasPrefix(table, "river_") && table != jobTable
}

// tablesToMove has them in the order in which they were made, so each follows those that it refers to.
func tablesToMove(ctx context.Context, source *DB, tx pgx.Tx) (tables []movedTable, err error) {
	names, err := source.Read(ctx).Migrator().GetTables()
	if err != nil {
		return nil, err
	}
	rows, _ := tx.Query(ctx, "SELECT name FROM unnest($1::text[]) AS name ORDER BY name::regclass::oid", slices.DeleteFunc(names, isOwnedByItsDatabase))
	if names, err = pgx.CollectRows(rows, pgx.RowTo[string]); err != nil {
		return nil, err
	}
	for _, name := range names {
		rows, _ := tx.Query(ctx, "SELECT attname::text, atttypid::regtype::text FROM pg_attribute WHERE attrelid = $1::text::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum", name)
		columns, err := pgx.CollectRows(rows, pgx.RowToStructByPos[movedColumn])
		if err != nil {
			return nil, err
		}
		if name == jobTable {
			columns = slices.DeleteFunc(columns, func(column movedColumn) bool { return !slices.Contains(jobColumns, column.Name) })
		}
		tables = append(tables, movedTable{name, columns})
	}
	return tables, nil
}

// move copies the table's rows, reads them back, and compares the two.
func (t movedTable) move(ctx context.Context, source *DB, tx pgx.Tx) (rows int64, err error) {
	table := pgx.Identifier{t.name}.Sanitize()
	// A migration may have put rows in, and what triggers would work out is copied too.
	if _, err := tx.Exec(ctx, fmt.Sprintf("ALTER TABLE %[1]s DISABLE TRIGGER USER; DELETE FROM %[1]s", table)); err != nil {
		return 0, err
	}
	sent, err := t.copy(ctx, source, tx)
	if err != nil {
		return 0, err
	}
	arrived, err := t.readBack(ctx, tx)
	if err != nil {
		return 0, err
	}
	if arrived != sent {
		return 0, fmt.Errorf("its %d rows in PostgreSQL differ from the %d that were sent", arrived.rows, sent.rows)
	}
	_, err = tx.Exec(ctx, fmt.Sprintf("ALTER TABLE %[1]s ENABLE TRIGGER USER; ANALYZE %[1]s", table))
	return sent.rows, err
}

// selection has jsonAs spell each column of JSON as text.
func (t movedTable) selection(jsonAs string) string {
	var columns []string
	for _, column := range t.columns {
		// With the table's name, SQLite cannot take a missing column for a string.
		name := pgx.Identifier{t.name, column.Name}.Sanitize()
		if column.Type == "jsonb" {
			name = fmt.Sprintf(jsonAs, name)
		}
		columns = append(columns, name)
	}
	return "SELECT " + strings.Join(columns, ", ") + " FROM " + pgx.Identifier{t.name}.Sanitize()
}

func (t movedTable) copy(ctx context.Context, source *DB, tx pgx.Tx) (sent digest, err error) {
	rows, err := source.readPool.QueryContext(ctx, t.selection("json(%s)"))
	if err != nil {
		return sent, err
	}
	defer rows.Close()
	names, values, into := make([]string, len(t.columns)), make([]any, len(t.columns)), make([]any, len(t.columns))
	for i, column := range t.columns {
		names[i], into[i] = column.Name, &values[i]
	}
	_, err = tx.CopyFrom(ctx, pgx.Identifier{t.name}, names, pgx.CopyFromFunc(func() (_ []any, err error) {
		if !rows.Next() {
			return nil, rows.Err()
		}
		if err := rows.Scan(into...); err != nil {
			return nil, err
		}
		for i, column := range t.columns {
			if values[i], err = column.fromSQLite(values[i]); err != nil {
				return nil, err
			}
		}
		sent.add(t.columns, values)
		return values, nil
	}))
	return sent, err
}

func (t movedTable) readBack(ctx context.Context, tx pgx.Tx) (arrived digest, err error) {
	rows, _ := tx.Query(ctx, t.selection("%s::text"))
	defer rows.Close()
	for rows.Next() {
		values, err := rows.Values()
		if err != nil {
			return arrived, err
		}
		arrived.add(t.columns, values)
	}
	return arrived, rows.Err()
}
