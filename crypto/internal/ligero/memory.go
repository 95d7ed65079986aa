package ligero

import (
	"runtime"
	"slices"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/field"
)

// A pool keeps memory between proofs, for up to two users on each core. A
// sync.Pool would keep a copy for each core that one lone prover has run on.
type pool[T any] struct {
	mu   sync.Mutex
	free []*T
}

// get returns a value that may hold old data.
func (p *pool[T]) get() *T {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.free) == 0 {
		return new(T)
	}
	last := len(p.free) - 1
	v := p.free[last]
	p.free = slices.Delete(p.free, last, last+1)
	return v
}

func (p *pool[T]) put(v *T) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.free) < 2*runtime.GOMAXPROCS(0) {
		p.free = append(p.free, v)
	}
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
