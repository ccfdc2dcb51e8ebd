package lookup

import (
	"cmp"
	"fmt"
	"strings"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/services/core"
)

// Merged selects the ids that a page of several queries' rows can hold. Each part
// selects id and the columns of the order. It is read from its own index and only
// as far as the page reaches, where one query with OR would read all that it skips.
func Merged(db *gorm.DB, parts []*gorm.DB, order string, page core.Page) *gorm.DB {
	reach := page.Offset + cmp.Or(page.Limit, defaultPageSize) + 1
	selects := make([]string, len(parts))
	args := make([]any, len(parts))
	for i, part := range parts {
		selects[i] = fmt.Sprintf("SELECT * FROM (?) AS part%d", i)
		args[i] = part.Order(order).Limit(reach)
	}
	return db.Table("("+strings.Join(selects, " UNION ALL ")+") AS parts", args...).Select("id").Order(order).Limit(reach)
}
