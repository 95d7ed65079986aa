package ligero

import (
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/field"
)

// A pool keeps memory between proofs. What get returns may hold old data.
type pool[T any] struct{ sync.Pool }

func (p *pool[T]) get() *T {
	if v, ok := p.Get().(*T); ok {
		return v
	}
	return new(T)
}

// resize returns s with length n and any contents.
func resize[S ~[]E, E any](s S, n int) S {
	if cap(s) < n {
		return make(S, n)
	}
	return s[:n]
}

// A matrix is rows of one width, end to end.
type matrix struct {
	width int
	all   field.Vector
}

func (m *matrix) resize(rows, width int) { m.width, m.all = width, resize(m.all, rows*width) }

func (m *matrix) row(i int) field.Vector { return m.all[i*m.width : (i+1)*m.width] }

var scratches pool[matrix]

// scratch returns a matrix for one worker, who puts it back in scratches.
func scratch(rows, width int) *matrix {
	m := scratches.get()
	m.resize(rows, width)
	return m
}
