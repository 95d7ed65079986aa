package relation

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/ring"
)

// gadgetTest builds a gadget on free inputs, and reports whether the witness that follows holds.
type gadgetTest struct {
	Builder
	inputs Inputs
}

// free returns a hidden form with the value v, under no constraint.
func (g *gadgetTest) free(v field.Vector) Form {
	name := fmt.Sprint("free ", len(g.blocks))
	form, _ := g.Unsigned(name, len(v), field.Bits, Public(v).Value)
	return form
}

func holds(t *testing.T, build func(*gadgetTest)) bool {
	t.Helper()
	g := &gadgetTest{inputs: Inputs{}}
	build(g)
	r := g.Build()
	checkAdjoint(t, r)
	return broken(r, solve(t, r, g.inputs)) == nil
}

// patterns calls try with each vector of n bits.
func patterns(n int, try func(field.Vector)) {
	for pattern := range uint32(1) << n {
		v := make(field.Vector, n)
		for i := range v {
			v[i] = field.New(pattern >> i & 1)
		}
		try(v)
	}
}

func TestNumbersHaveTheirRanges(t *testing.T) {
	for name, c := range map[string]struct {
		cells       int
		least, most int64
		declare     func(*Builder, Hint) Form
	}{
		"Unsigned": {4, 0, 15, func(b *Builder, h Hint) Form {
			f, _ := b.Unsigned("n", 1, 4, h)
			return f
		}},
		"Signed":  {4, -8, 7, func(b *Builder, h Hint) Form { return b.Signed("n", 1, 4, h) }},
		"Ternary": {2, -1, 1, func(b *Builder, h Hint) Form { return b.Ternary("n", 1, h) }},
	} {
		for value := c.least - 2; value <= c.most+2; value++ {
			build := func(g *gadgetTest) { g.Equal("value", c.declare(&g.Builder, Constant(value).Value), Constant(value)) }
			want, some := c.least <= value && value <= c.most, false
			patterns(c.cells, func(cells field.Vector) {
				some = some || holds(t, func(g *gadgetTest) {
					build(g)
					g.inputs["n/bits"] = cells
				})
			})
			if hinted := holds(t, build); hinted != want || some != want {
				t.Errorf("%s %d: the hint gives %v and some bits %v, want %v", name, value, hinted, some, want)
			}
		}
	}
}

func TestCongruent(t *testing.T) {
	for x := range int64(30) {
		for y := range int64(7) {
			got := holds(t, func(g *gadgetTest) { g.Congruent("c", g.free(vector(x, 8)), g.free(vector(y, 3)), 5, 2) })
			if want := (x-y)%5 == 0 && x >= y && x-y < 20; got != want {
				t.Errorf("%d = %d + 5·[0, 4) is %v, want %v", x, y, got, want)
			}
		}
	}
}

// TestRoundPinsTheDigit tries the only two sets of 31 bits that can give u.
func TestRoundPinsTheDigit(t *testing.T) {
	for _, u := range []int64{0, 1<<24 - 2, 1<<24 - 1, 1 << 24, 77<<24 - 1, 77 << 24, field.Q - 2, field.Q - 1} {
		for h := range int64(128) {
			build := func(g *gadgetTest) { g.Equal("h", g.Round("u", g.free(vector(u))), Constant(h)) }
			if got := holds(t, build); got != (h == u>>24) {
				t.Errorf("%#x rounds to %d: %v", u, h, got)
			}
			wraps := holds(t, func(g *gadgetTest) {
				build(g)
				g.inputs["u/bits"] = make(field.Vector, field.Bits)
				for j := range field.Bits {
					g.inputs["u/bits"][j] = field.FromInt((u + field.Q) >> j & 1)
				}
			})
			if wraps != (h == 127 && u < 1<<24-1) {
				t.Errorf("%#x + q rounds to %d: %v", u, h, wraps)
			}
		}
	}
}

func TestAtLeast(t *testing.T) {
	limbs := func(n uint64) field.Vector {
		return vector(int64(n&0xffff), int64(n>>16&0xffff), int64(n>>32&0xffff), int64(n>>48))
	}
	values := []uint64{0, 1, 0xffff, 1 << 16, field.Q - 1, field.Q, 1<<32 - 1, 1 << 48, 0xffff0000ffff, 1 << 63, math.MaxUint64 - 1, math.MaxUint64}
	for _, x := range values {
		for _, y := range values {
			for margin := range int64(2) {
				build := func(g *gadgetTest) { g.AtLeast("a", g.free(limbs(x)), g.free(limbs(y)), margin) }
				_, borrow := bits.Sub64(x, y, uint64(margin))
				// The gap follows from the carries, so these are all the witnesses there are.
				some := false
				patterns(3, func(carries field.Vector) {
					some = some || holds(t, func(g *gadgetTest) {
						build(g)
						g.inputs["a/carries"] = carries
					})
				})
				if hinted, want := holds(t, build), borrow == 0; hinted != want || some != want {
					t.Errorf("%#x ≥ %#x + %d: the hint gives %v and some carries %v, want %v", x, y, margin, hinted, some, want)
				}
			}
		}
	}
}

func TestOneOf(t *testing.T) {
	choices := Matrix{4, 2, vector(1, 2, 3, 1, 1, 2, 2, 0)}
	for i := range int64(25) {
		value := vector(i/5, i%5)
		build := func(g *gadgetTest) { g.OneOf("o", g.free(value), choices) }
		want, some := slices.Contains([]int64{7, 16, 10}, i), false
		patterns(4, func(selector field.Vector) {
			some = some || holds(t, func(g *gadgetTest) {
				build(g)
				g.inputs["o/selector"] = selector
			})
		})
		if hinted := holds(t, build); hinted != want || some != want {
			t.Errorf("(%d, %d): the hint gives %v and some selector %v, want %v", i/5, i%5, hinted, some, want)
		}
	}
}

func TestBitIsSet(t *testing.T) {
	patterns(4, func(block field.Vector) {
		for index := range int64(6) {
			build := func(g *gadgetTest) { g.BitIsSet("s", g.Bits("block", 4, Public(block).Value), g.free(vector(index))) }
			want, some := index < 4 && block[index] == one, false
			patterns(4, func(selector field.Vector) {
				some = some || holds(t, func(g *gadgetTest) {
					build(g)
					g.inputs["s/selector"] = selector
				})
			})
			if hinted := holds(t, build); hinted != want || some != want {
				t.Errorf("bit %d of %v: the hint gives %v and some selector %v, want %v", index, block, hinted, some, want)
			}
		}
	})
}

func TestRingProduct(t *testing.T) {
	x, y := random("x", ring.N), random("y", ring.N)
	for _, c := range []struct {
		product field.Vector
		want    bool
	}{{schoolbook(x, y), true}, {schoolbook(x, x), false}} {
		got := holds(t, func(g *gadgetTest) { g.Equal("xy", g.RingProduct("p", g.free(x), g.free(y)), Public(c.product)) })
		if got != c.want {
			t.Errorf("got %v, want %v", got, c.want)
		}
	}
}

func TestPath(t *testing.T) {
	const n = 5
	hash := Matrix{n, 2 * n * field.Bits, random("hash", 2*n*n*field.Bits)}
	parent := func(left, right field.Vector) field.Vector {
		var cells field.Vector
		for _, child := range []field.Vector{left, right} {
			for i := range n * field.Bits {
				cells = append(cells, field.New(field.Uint32(child[i%n])>>(i/n)&1))
			}
		}
		return plainMatrix(n, func(i, j int) int64 { return int64(field.Uint32(hash.Row(i)[j])) })(cells)
	}
	for depth := range 4 {
		leaf, siblings := random("leaf", n), random("siblings", depth*n)
		patterns(depth, func(place field.Vector) {
			root := leaf
			for level, turn := range place {
				if sibling := siblings[level*n:][:n]; turn == one {
					root = parent(sibling, root)
				} else {
					root = parent(root, sibling)
				}
			}
			patterns(depth, func(turns field.Vector) {
				got := holds(t, func(g *gadgetTest) {
					reached := g.Path("p", hash, g.free(leaf), g.Bits("turns", depth, Public(turns).Value), Public(siblings).Value)
					g.Equal("root", reached, Public(root))
				})
				if got != slices.Equal(turns, place) {
					t.Errorf("the turns %v reach the root above %v: %v", turns, place, got)
				}
			})
		})
	}
}
