package relation

import (
	"slices"
	"strings"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
)

func random(seed string, n int) field.Vector {
	v := make(field.Vector, n)
	field.Derive(v, "test", []byte(seed))
	return v
}

func vector(values ...int64) field.Vector {
	v := make(field.Vector, len(values))
	for i, c := range values {
		v[i] = field.FromInt(c)
	}
	return v
}

func solve(t *testing.T, r *Relation, inputs Inputs) field.Vector {
	t.Helper()
	x, err := r.Solve(inputs)
	if err != nil {
		t.Fatal(err)
	}
	return x
}

// broken lists the families that x violates.
func broken(r *Relation, x field.Vector) []string {
	var names []string
	for _, result := range r.Check(x) {
		if !result.Holds {
			names = append(names, result.Family)
		}
	}
	return names
}

// checkAdjoint wants ⟨r, P·x⟩ = ⟨Pᵀ·r, x⟩ on random input, with dirty outputs.
func checkAdjoint(t *testing.T, rel *Relation) {
	t.Helper()
	x, r := random("x", rel.Shape().Cells()), random("r", rel.Shape().Constraints)
	Px, PTr := slices.Clone(r), slices.Clone(x)
	rel.Apply(Px, x)
	rel.Transpose(PTr, r)
	if got, want := PTr.Dot(x), r.Dot(Px); got != want || want == (field.Element{}) {
		t.Errorf("⟨Pᵀ·r, x⟩ = %d, and ⟨r, P·x⟩ = %d", field.Uint32(got), field.Uint32(want))
	}
}

// example is a·(a + 2) = (3, 0) for two bits a, with a third declared after the product.
func example() *Relation {
	b := new(Builder)
	a := b.Bits("a", 2, nil)
	product := b.Product("p", a.Form, a.Plus(Constant(2).Repeat(2)))
	b.Bits("late", 1, a.Sum().Value)
	b.Equal("result", product, Public(vector(3, 0)))
	return b.Build()
}

func TestLayout(t *testing.T) {
	r := example()
	x := solve(t, r, Inputs{"a": vector(1, 0)})
	if want := (proof.Shape{Bits: 3, Products: 2, Constraints: 6}); r.Shape() != want {
		t.Errorf("the shape is %+v, want %+v", r.Shape(), want)
	}
	if want := vector(1, 0, 1, 1, 0, 3, 2, 3, 0); !slices.Equal(x, want) {
		t.Errorf("x is %v, want %v", x, want)
	}
	if want := vector(0, 0, 2, 2, 3, 0); !slices.Equal(r.Target(), want) {
		t.Errorf("z is %v, want %v", r.Target(), want)
	}
	if last := r.Blocks(x)[4]; last.Name != "late" || &last.Cells[0] != &x[2] {
		t.Errorf("the last block is %v, and should be cell 2", last)
	}
	checkAdjoint(t, r)
}

func TestCheckNamesWhatIsBroken(t *testing.T) {
	r := example()
	for want, inputs := range map[string]Inputs{
		"":               {"a": vector(1, 0)},
		"result":         {"a": vector(1, 1), "late": vector(0)},
		"bit: a":         {"a": vector(1, -2), "late": vector(0)},
		"bit: late":      {"a": vector(1, 0), "late": vector(2)},
		"p/left":         {"a": vector(1, 1), "late": vector(0), "p/left": vector(1, 0)},
		"p/right":        {"a": vector(1, 1), "late": vector(0), "p/right": vector(3, 0)},
		"product: p/out": {"a": vector(0, 0), "p/out": vector(3, 0)},
	} {
		if got := strings.Join(broken(r, solve(t, r, inputs)), ", "); got != want {
			t.Errorf("broken: %q, want %q", got, want)
		}
	}
}

func TestSolveRefusesBadInputs(t *testing.T) {
	for _, inputs := range []Inputs{{}, {"a": vector(1)}, {"a": vector(1, 0, 0)}} {
		if _, err := example().Solve(inputs); err == nil || !strings.Contains(err.Error(), `"a"`) {
			t.Errorf("%v: got %v, want an error that names the input", inputs, err)
		}
	}
}

func TestMismatchesPanic(t *testing.T) {
	bits := new(Builder).Bits("a", 6, nil)
	for name, misuse := range map[string]func(){
		"Equal":   func() { new(Builder).Equal("e", bits.Form, Constant(0)) },
		"Product": func() { new(Builder).Product("p", bits.Form, Constant(0)) },
		"Slice":   func() { bits.Slice(2, 7) },
		"Planes":  func() { bits.Planes(4) },
		"Words":   func() { bits.Words(4) },
		"Apply":   func() { example().Apply(make(field.Vector, 6), make(field.Vector, 10)) },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("no panic")
				}
			}()
			misuse()
		})
	}
}

// The memory goes on to the next witness, which may be another member's.
func TestDiscardWipesTheWitness(t *testing.T) {
	b := new(Builder)
	b.Bits("secret", 3, nil)
	r := b.Build()
	x := solve(t, r, Inputs{"secret": vector(1, 0, 1)})
	if !slices.Equal(x, vector(1, 0, 1)) {
		t.Fatalf("the witness is %v", x)
	}
	if r.Discard(x); !slices.Equal(x, vector(0, 0, 0)) {
		t.Errorf("a discarded witness is %v", x)
	}
}
