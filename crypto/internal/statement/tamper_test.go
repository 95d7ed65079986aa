package statement

import (
	"slices"
	"strings"

	"github.com/ktaa/ktaa/crypto/internal/accumulator"
	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/relation"
	"github.com/ktaa/ktaa/crypto/internal/ring"
	"github.com/ktaa/ktaa/crypto/internal/signature"
	"github.com/ktaa/ktaa/crypto/internal/wprf"
)

// This file is the tools of a dishonest prover.

// tampering is what a prover does beyond lying about its secrets.
type tampering struct {
	forced relation.Inputs // take the place of the secret's inputs, or of blocks
	sink   string          // a block whose first cells take up whatever is missing
	cells  int
}

func (t *tampering) witness(s instance, inputs relation.Inputs) field.Vector {
	for name, v := range t.forced {
		inputs[name] = v
	}
	x := must(s.Solve(inputs))
	if t.sink != "" {
		t.fillSink(s, x)
	}
	return x
}

// absorb has the first n cells of a block, which enter one row of P each, take
// whatever values make those rows hold.
func (t *tampering) absorb(block string, n int) { t.sink, t.cells = block, n }

func (t *tampering) fillSink(s instance, x field.Vector) {
	probe, cells := make(field.Vector, len(x)), blockOf(s, x, t.sink)
	blockOf(s, probe, t.sink)[:t.cells].Fill(field.One())
	slope, got := make(field.Vector, len(s.Target())), make(field.Vector, len(s.Target()))
	s.Apply(slope, probe)
	s.Apply(got, x)
	for row, c := range slope {
		if c != (field.Element{}) {
			cells[0] = field.Add(cells[0], field.Mul(field.Sub(s.Target()[row], got[row]), field.Inv(c)))
			cells = cells[1:]
		}
	}
}

// borrow forces every block whose name starts with a prefix to its value in another claim.
func (t *tampering) borrow(from claim, prefixes ...string) {
	s, x := from.solve()
	for _, b := range s.Blocks(x) {
		if slices.ContainsFunc(prefixes, func(p string) bool { return strings.HasPrefix(b.Name, p) }) {
			t.forced[b.Name] = b.Cells
		}
	}
}

func blockOf(s instance, x field.Vector, name string) field.Vector {
	blocks := s.Blocks(x)
	return blocks[slices.IndexFunc(blocks, func(b relation.Block) bool { return b.Name == name })].Cells
}

// cellsOf returns a block of a claim's witness.
func cellsOf(c claim, name string) field.Vector {
	s, x := c.solve()
	return blockOf(s, x, name)
}

func vector(values ...int64) field.Vector {
	v := make(field.Vector, len(values))
	for i, c := range values {
		v[i] = field.FromInt(c)
	}
	return v
}

// setNumber rewrites number i of n, in a block of bit planes.
func setNumber(planes field.Vector, n, i int, value uint32) {
	for j := range len(planes) / n {
		planes[j*n+i] = field.New(value >> j & 1)
	}
}

// numbers reads a block of bit planes, whose cells may be anything, as n numbers.
func numbers(planes field.Vector, n int) field.Vector {
	v := make(field.Vector, n)
	for j := range len(planes) / n {
		v.ScaleAdd(planes[j*n:][:n], field.New(1<<j))
	}
	return v
}

// inLowestPlane writes numbers of any size as planes of the given width.
func inLowestPlane(v field.Vector, width int) field.Vector {
	return append(slices.Clone(v), make(field.Vector, (width-1)*len(v))...)
}

// collide changes cells, but not their hash: it adds (a_1, -a_0, 0, …), which is far from bits.
func collide(h *accumulator.Hash, cells field.Vector) field.Vector {
	const n = accumulator.NodeSize
	for j, sign := range vector(-1, 1) {
		unit, a := make(field.Vector, h.Bits()), make(field.Vector, n)
		unit[j*n] = field.One()
		h.Apply(a, unit)
		cells[(1-j)*n:][:n].ScaleAdd(a, sign)
	}
	return cells
}

// climb returns the node above a leaf that is the right child at every level.
func climb(node accumulator.Node, siblings []accumulator.Node) accumulator.Node {
	for i := range siblings {
		node = accumulator.Parent(&siblings[i], &node)
	}
	return node
}

// revoke has the provider revoke the member, who applies every update.
func (a *attempt) revoke() {
	for _, u := range a.updates {
		check(accumulator.UpdateWit(a.secret.Access, u))
	}
	a.public.AccessRoot = a.revoked.Root()
}

// setOwnBit has the member grant itself, in its copy of the block.
func (a *attempt) setOwnBit() {
	i := a.secret.Signature.Tau % accumulator.BlockSlots
	a.secret.Access.Block[i/64] |= 1 << (i % 64)
}

// asSlot returns the attempt of a revoked member that claims a granted slot.
func (a *attempt) asSlot(slot uint32) *attempt {
	other := a.attempt()
	other.revoke()
	other.secret.Signature.Tau, other.secret.Access = slot, must(accumulator.WitGen(a.revoked, slot))
	return other
}

// useBase spends any base, with the path that the attempt has.
func (a *attempt) useBase(base *ring.Poly) {
	a.secret.Base = base
	a.retag()
}

func foreignBase() *ring.Poly { return accumulator.Base([32]byte{99}, 0) }

// plantBase gives the provider a base whose product with the member's key has
// the given value at coefficient i, and at i + 256.
func (a *attempt) plantBase(i int, value uint32) {
	u := (*ring.Poly)(random("product", ring.N))
	u[i], u[i+ring.N/2] = field.New(value), field.New(value)
	base := u.NTT()
	for j, k := range a.secret.Key.Poly().NTT() {
		base[j] = field.Mul(base[j], field.Inv(k))
	}
	a.useBase(base.Poly())
	a.public.BaseRoot = climb(accumulator.BaseLeaf(a.secret.Base), a.secret.BasePath)
}

// swapKey has the member use a fresh key, for fresh tags, with its signed message.
func (a *attempt) swapKey() {
	a.borrow(a.attempt(), "m")
	a.secret.Key = newKey("fresh")
	a.tagWith(a.secret.Key, wprf.PublicKey(a.key))
}

// longKey returns a key with a coefficient 2, and the cells for it.
func longKey() (*wprf.Key, field.Vector) {
	key := newKey("member")
	key[0] = 2
	return key, inLowestPlane(key.Poly().Vector(), 2)
}

// timesD returns D·m.
func timesD(m field.Vector) (product [signature.Rows]ring.NTT) {
	for i := range product {
		for j := range signature.MessageLen {
			product[i].MulAdd(&group().D()[i][j], (*ring.Poly)(m[j*ring.N:]).NTT())
		}
	}
	return product
}

// signShifted gets v with A_τ·v = u + D·m + shift, from a manager that does not check the commitment.
func (a *attempt) signShifted(shift [signature.Rows]ring.NTT) {
	sk, g := manager()
	m := Message(wprf.PublicKey(a.secret.Key), a.secret.Attributes)
	cmt, r, err := g.Commit(seeded("shifted"), m)
	check(err)
	for i := range cmt {
		cmt[i].Add(&cmt[i], shift[i].Poly())
	}
	a.secret.Signature = must(sk.Sign(seeded("shifted"), g, a.slot, cmt, m))
	for i := range r {
		for j, c := range r[i] {
			a.secret.Signature.V1[i][j] -= c
		}
	}
}

// lengthen gives the member a v that meets the equation, with one coefficient of v1 near 2^19.
func (a *attempt) lengthen() {
	var shift [signature.Rows]ring.NTT
	shift[0].Vector().Fill(field.FromInt(-1 << signature.V1Bits))
	a.signShifted(shift)
	a.secret.Signature.V1[0][0] += 1 << signature.V1Bits
}

// forge leaves the member with no signature but v = 0, and returns u + D·m.
func (a *attempt) forge() [signature.Rows]ring.NTT {
	a.secret.Signature = &signature.Signature{Tau: a.slot}
	target := timesD(messageCells(Message(wprf.PublicKey(a.secret.Key), a.secret.Attributes)))
	for i := range target {
		target[i].Add(&target[i], &group().U()[i])
	}
	return target
}

// preimage returns a long v of n polynomials with M·v = target, by Cramer's rule
// on the first three columns of M, at each point of the NTT.
func preimage(M func(row, column, point int) field.Element, target [signature.Rows]ring.NTT, n int) field.Vector {
	determinant := func(point, replaced int) (d field.Element) {
		at := func(row, column int) field.Element {
			if column%3 == replaced {
				return target[row][point]
			}
			return M(row, column%3, point)
		}
		for j := range 3 {
			minor := field.Sub(field.Mul(at(1, j+1), at(2, j+2)), field.Mul(at(1, j+2), at(2, j+1)))
			d = field.Add(d, field.Mul(at(0, j), minor))
		}
		return d
	}
	v := make(field.Vector, n*ring.N)
	for j := range 3 {
		var values ring.NTT
		for point := range values {
			values[point] = field.Mul(determinant(point, j), field.Inv(determinant(point, -1)))
		}
		copy(v[j*ring.N:], values.Poly().Vector())
	}
	return v
}
