package models

import (
	"database/sql/driver"
	"encoding/json"
	"fmt"
)

// List is a slice kept as JSON text, which both databases store alike.
type List[T any] []T

func (List[T]) GormDataType() string { return "text" }

func (l List[T]) Value() (driver.Value, error) {
	if l == nil {
		return "[]", nil
	}
	return jsonValue([]T(l))
}

func (l *List[T]) Scan(src any) error { return scanJSON(src, (*[]T)(l)) }

func jsonValue(v any) (driver.Value, error) {
	text, err := json.Marshal(v)
	return string(text), err
}

func scanJSON(src, into any) error {
	text, ok := src.(string)
	if !ok {
		return fmt.Errorf("a JSON column holds %T, not text", src)
	}
	return json.Unmarshal([]byte(text), into)
}
