package relation

import (
	"fmt"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/field"
)

// Inputs are the values from which a witness follows, by name. An input that
// has the name of a block fills that block, in place of its hint.
type Inputs map[string]field.Vector

// A Hint fills dst from the inputs and from blocks declared earlier. It must
// not branch or index on them, and it does its best with false ones.
type Hint func(w *Witness, dst field.Vector)

// A Witness is an assignment in the making, as a Hint sees it.
type Witness struct {
	pass   *pass
	inputs Inputs
	err    error
}

// Get returns the n values of a hint. They last until the current block is filled.
func (w *Witness) Get(hint Hint, n int) field.Vector {
	v := w.pass.take(n)
	hint(w, v)
	return v
}

// Input is the hint that copies the input of the given name.
func Input(name string) Hint {
	return func(w *Witness, dst field.Vector) {
		v := w.inputs[name]
		if len(v) != len(dst) && w.err == nil {
			w.err = fmt.Errorf("witness input %q has %d values, and the statement needs %d", name, len(v), len(dst))
		}
		clear(dst[copy(dst, v):])
	}
}

// Value is the hint that evaluates f.
func (f Form) Value(w *Witness, dst field.Vector) {
	mustMatch(len(dst), f.n)
	clear(dst[copy(dst, f.constant):])
	f.linear.apply(w.pass, dst, one)
}

// Solve returns the witness that follows from the inputs. It fails if one is
// missing or of the wrong length, but does not ask whether the result meets the
// constraints.
func (r *Relation) Solve(inputs Inputs) (field.Vector, error) {
	x := blank(r.shape.Cells())
	w := &Witness{pass: startPass(r.shape, x), inputs: inputs}
	defer w.pass.end()
	for _, b := range r.blocks {
		hint := b.hint
		if _, given := inputs[b.name]; given || hint == nil {
			hint = Input(b.name)
		}
		hint(w, w.pass.cells.at(b.cells))
		w.pass.release(0)
	}
	if w.err != nil {
		return nil, w.err
	}
	return x, nil
}

// blanks holds the memory of discarded witnesses, all zero.
var blanks sync.Pool

func blank(cells int) field.Vector {
	if x, ok := blanks.Get().(*field.Vector); ok && cap(*x) >= cells {
		return (*x)[:cells]
	}
	return make(field.Vector, cells)
}

// Discard wipes a witness, and keeps its memory for the next Solve.
func (*Relation) Discard(x field.Vector) {
	clear(x)
	blanks.Put(&x)
}
