package store

import (
	"fmt"
	"hash/maphash"
	"strings"
	"time"

	"github.com/google/uuid"
	"github.com/tidwall/gjson"
)

// fromSQLite gives a value the type that PostgreSQL has for it. Its error never quotes the value.
func (c movedColumn) fromSQLite(value any) (any, error) {
	if value == nil {
		return nil, nil
	}
	text, isText := value.(string)
	if raw, isRaw := value.([]byte); isRaw {
		text, isText = string(raw), true
	}
	number, isNumber := value.(int64)
	at, isTime := value.(time.Time)
	switch c.Type {
	case "uuid":
		if id, err := uuid.Parse(text); err == nil {
			return [16]byte(id), nil
		}
	case "boolean":
		if truth, isBool := value.(bool); isBool || isNumber {
			return truth || number != 0, nil
		}
	case "smallint", "integer", "bigint":
		if isNumber {
			return number, nil
		}
	case "timestamp with time zone":
		if isTime {
			return at.Truncate(time.Microsecond), nil
		}
	case "bytea":
		if isText {
			return append([]byte{}, text...), nil
		}
	default:
		if isText {
			// PostgreSQL takes neither, and one odd byte in an old message must not forbid the move.
			return strings.ReplaceAll(strings.ToValidUTF8(text, "\uFFFD"), "\x00", "\uFFFD"), nil
		}
	}
	return nil, fmt.Errorf("its column %s holds a value that is no %s", c.Name, c.Type)
}

// digest is the same for the same rows in any order.
type digest struct {
	rows int64
	sum  uint64
}

var digestSeed = maphash.MakeSeed()

func (d *digest) add(columns []movedColumn, values []any) {
	var row []byte
	for i, value := range values {
		switch typed := value.(type) {
		case time.Time:
			value = typed.UnixMicro()
		case [16]byte:
			value = string(typed[:])
		case string:
			if columns[i].Type == "jsonb" {
				// PostgreSQL orders and spaces it anew.
				value = gjson.Get(typed, `@pretty:{"sortKeys":true}|@ugly`).Raw
			}
		}
		row = fmt.Appendf(row, "%v\x00", value)
	}
	d.rows++
	d.sum += maphash.Bytes(digestSeed, row)
}
