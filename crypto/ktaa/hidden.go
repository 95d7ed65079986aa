package ktaa

import "fmt"

// A hidden points to a secret that package fmt cannot reach. A Format method is
// not enough: fmt calls none in an unexported field, or under %p or %w. Nor is
// one pointer: fmt follows it to complain of a verb such as %s. It never follows two.
//
// Like a pointer, it is comparable, its copies share the secret, and its zero value is nil.
type hidden[T any] struct{ to **T }

func hide[T any](secret *T) hidden[T] { return hidden[T]{&secret} }

func (h hidden[T]) get() *T {
	if h.to == nil {
		return nil
	}
	return *h.to
}

// redact prints a secret's type in place of its value.
func redact(f fmt.State, name string) { _, _ = fmt.Fprintf(f, "ktaa.%s(redacted)", name) }
