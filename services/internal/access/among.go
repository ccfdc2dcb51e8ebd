package access

import (
	"slices"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/services/internal/lookup"
)

// Among reads the rows whose column holds one of ids, grouped by it. Empty and
// repeated ids cost nothing.
func Among[T any](query *gorm.DB, column string, ids []string, idOf func(T) string) (map[string][]T, error) {
	ids = slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return id == "" })
	slices.Sort(ids)
	query, found := query.Session(lookup.NewSession), map[string][]T{}
	for batch := range slices.Chunk(slices.Compact(ids), lookup.BatchSize) {
		var rows []T
		if err := query.Where(column+" IN ?", batch).Find(&rows).Error; err != nil {
			return nil, err
		}
		for _, row := range rows {
			found[idOf(row)] = append(found[idOf(row)], row)
		}
	}
	return found, nil
}
