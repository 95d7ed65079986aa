// Package memory keeps the large buffers of provers and verifiers between proofs.
package memory

import (
	"runtime"
	"slices"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/field"
)

// A Pool keeps memory for up to two users on each core. A sync.Pool would keep
// a copy for each core that one lone prover has run on. The zero Pool is empty.
type Pool[T any] struct {
	mu   sync.Mutex
	free []*T
}

// Get returns a value that may hold old data.
func (p *Pool[T]) Get() *T {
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

// Put keeps v as it is: the caller first wipes what is secret.
func (p *Pool[T]) Put(v *T) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.free) < 2*runtime.GOMAXPROCS(0) {
		p.free = append(p.free, v)
	}
}

// Resize returns s with length n and any contents.
func Resize[S ~[]E, E any](s S, n int) S {
	if cap(s) < n {
		return make(S, n)
	}
	return s[:n]
}

// A Matrix is rows of one width, end to end.
type Matrix struct {
	Width int
	All   field.Vector
}

// Resize leaves m with any contents.
func (m *Matrix) Resize(rows, width int) { m.Width, m.All = width, Resize(m.All, rows*width) }

// Row returns row i, in place.
func (m *Matrix) Row(i int) field.Vector { return m.All[i*m.Width : (i+1)*m.Width] }

// Rows returns the rows in [from, to), in place.
func (m *Matrix) Rows(from, to int) []field.Vector {
	rows := make([]field.Vector, to-from)
	for i := range rows {
		rows[i] = m.Row(from + i)
	}
	return rows
}

var scratches Pool[Matrix]

// Scratch returns a zero matrix for one worker, who gives it to Release.
func Scratch(rows, width int) *Matrix {
	m := scratches.Get()
	m.Resize(rows, width)
	return m
}

// Release wipes a matrix from Scratch, and keeps its memory.
func Release(m *Matrix) {
	clear(m.All)
	scratches.Put(m)
}
