package codec

import "reflect"

// versionOf returns the lowest version that can hold v.
func versionOf(v reflect.Value) byte {
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		return versionOf(v.Elem())
	case reflect.Slice:
		for i := 0; v.Type().Elem().Kind() == reflect.Struct && i < v.Len(); i++ {
			if versionOf(v.Index(i)) == Latest {
				return Latest
			}
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			later := field.Tag.Get("format") == "2" && !omitted(value)
			if later || field.IsExported() && versionOf(value) == Latest {
				return Latest
			}
		}
	}
	return Version
}

func omitted(v reflect.Value) bool { return v.IsZero() || v.Kind() == reflect.Slice && v.Len() == 0 }
