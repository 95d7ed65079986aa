package prooftest

import (
	"reflect"
	"slices"
)

// Leftovers searches all the memory that v reaches, spare capacity included. It
// names each slice that has a number other than zero, by the fields that lead
// to it, unless one of those is listed as public.
func Leftovers(v any, public ...string) []string {
	var found []string
	var walk func(v reflect.Value, path string, inSlice bool)
	walk = func(v reflect.Value, path string, inSlice bool) {
		switch v.Kind() {
		case reflect.Pointer, reflect.Interface:
			walk(v.Elem(), path, false)
		case reflect.Struct:
			for i := range v.NumField() {
				if name := v.Type().Field(i).Name; !slices.Contains(public, name) {
					walk(v.Field(i), path+"."+name, inSlice)
				}
			}
		case reflect.Slice:
			v, inSlice = v.Slice(0, v.Cap()), true
			fallthrough
		case reflect.Array:
			for i := range v.Len() {
				walk(v.Index(i), path, inSlice)
			}
		default:
			if inSlice && v.CanUint() && v.Uint() != 0 && !slices.Contains(found, path) {
				found = append(found, path)
			}
		}
	}
	walk(reflect.ValueOf(v), "", false)
	return found
}
