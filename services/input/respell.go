package input

import (
	"cmp"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"
)

// wrapper is a type that is decoded as the one that it holds.
type wrapper interface{ wrapped() reflect.Type }

func (Optional[T]) wrapped() reflect.Type { return reflect.TypeFor[T]() }

// respell rewrites the whole numbers and times that are bound for target in the
// one form that encoding/json takes. All else stays as it was sent.
func respell(value gjson.Result, target reflect.Type) string {
	if target == nil {
		return value.Raw
	}
	zero := reflect.Zero(target)
	if target.Kind() == reflect.Pointer {
		return respell(value, target.Elem())
	} else if outer, ok := reflect.TypeAssert[wrapper](zero); ok {
		return respell(value, outer.wrapped())
	}
	switch kind := target.Kind(); {
	case target == reflect.TypeFor[time.Time]():
		if at, ok := Time(value.Str); ok {
			return strconv.Quote(at.Format(time.RFC3339Nano))
		}
	case zero.CanInt() || zero.CanUint():
		if number, ok := WholeNumber(value.Raw); ok {
			return strconv.FormatInt(number, 10)
		}
	case kind == reflect.Slice && target.Elem().Kind() != reflect.Uint8 && value.IsArray():
		var items []string
		for _, item := range value.ForEach {
			items = append(items, respell(item, target.Elem()))
		}
		return "[" + strings.Join(items, ",") + "]"
	case (kind == reflect.Struct || kind == reflect.Map) && value.IsObject():
		var members []string
		for name, member := range value.ForEach {
			members = append(members, name.Raw+":"+respell(member, memberType(target, name.Str)))
		}
		return "{" + strings.Join(members, ",") + "}"
	}
	return value.Raw
}

// memberType is nil for a name that the object does not have.
func memberType(object reflect.Type, name string) reflect.Type {
	switch object.Kind() {
	case reflect.Pointer:
		return memberType(object.Elem(), name)
	case reflect.Map:
		return object.Elem()
	case reflect.Struct:
		for _, field := range reflect.VisibleFields(object) {
			tagged, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if field.IsExported() && strings.EqualFold(cmp.Or(tagged, field.Name), name) {
				return field.Type
			}
		}
	}
	return nil
}
