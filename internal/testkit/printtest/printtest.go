// Package printtest checks that a secret cannot be printed.
package printtest

import (
	"fmt"
	"log/slog"
	"reflect"
	"strings"
	"testing"
)

type holder[T any] struct{ field T }

// holdings returns the ways in which a program may come to print v.
func holdings[T any](v T) []any {
	return []any{
		v, &v, []T{v}, [1]T{v}, map[int]T{0: v}, struct{ Field T }{v}, reflect.ValueOf(v),
		holder[T]{v}, &holder[T]{v}, holder[*T]{&v}, holder[any]{v}, holder[[]T]{[]T{v}},
		holder[map[int]T]{map[int]T{0: v}}, holder[*holder[T]]{&holder[T]{v}},
	}
}

func printings(v any) (all []string) {
	for verb := 'A'; verb <= 'z'; verb++ {
		for _, flag := range []string{"", "+", "#"} {
			all = append(all, fmt.Errorf("%"+flag+string(verb), v).Error())
		}
	}
	var log strings.Builder
	noTime := &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}}
	slog.New(slog.NewTextHandler(&log, noTime)).Info("", "value", v)
	slog.New(slog.NewJSONHandler(&log, noTime)).Info("", "value", v)
	return append(all, log.String())
}

// Leak returns a printing of value, by any verb and however it is held, that
// changes when wipe overwrites its secrets in place. It returns "" if there is none.
func Leak[T any](value *T, wipe func()) string {
	held := append(holdings(*value), holdings(value)...)
	before := make([][]string, len(held))
	for i, v := range held {
		before[i] = printings(v)
	}
	wipe()
	for i, v := range held {
		for j, after := range printings(v) {
			if after != before[i][j] {
				return fmt.Sprintf("%T prints as %.100q", v, before[i][j])
			}
		}
	}
	return ""
}

// Check fails t if there is a Leak.
func Check[T any](t *testing.T, value *T, wipe func()) {
	t.Helper()
	if leak := Leak(value, wipe); leak != "" {
		t.Error(leak)
	}
}
