package manual

import (
	"fmt"
	"go/ast"
	"go/types"
	"reflect"
	"strings"
)

// Setting is an environment variable. Its Meaning is the comment above its field.
type Setting struct {
	Name, Default, Meaning string
	Secret                 bool
}

// Settings reads one of the tables in internal/settings.
func (s *Source) Settings(table string) (settings []Setting, err error) {
	files, err := s.parse("internal/settings")
	if err != nil {
		return nil, err
	}
	for _, field := range fieldsOf(table, files) {
		if field.Tag == nil {
			continue
		}
		tag := reflect.StructTag(strings.Trim(field.Tag.Value, "`"))
		if field.Doc == nil {
			return nil, fmt.Errorf("the setting %s needs a comment that says what it means", tag.Get("env"))
		}
		settings = append(settings, Setting{
			Name: tag.Get("env"), Default: tag.Get("envDefault"),
			Meaning: strings.Join(strings.Fields(field.Doc.Text()), " "), Secret: types.ExprString(field.Type) == "secret.Value",
		})
	}
	if settings == nil {
		return nil, fmt.Errorf("internal/settings has no table %s", table)
	}
	return settings, nil
}

func fieldsOf(name string, files []*ast.File) []*ast.Field {
	for _, file := range files {
		for node := range ast.Preorder(file) {
			if declared, ok := node.(*ast.TypeSpec); ok && declared.Name.Name == name {
				if fields, ok := declared.Type.(*ast.StructType); ok {
					return fields.Fields.List
				}
			}
		}
	}
	return nil
}
