package main

import (
	"fmt"
	"math/bits"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A pair is the two halves of one or more nodes.
type pair struct{ a, b VecVirtual }

func (a arith) split(p pair, f factor) pair {
	t := a.times(p.b, f)
	return pair{a.add(p.a, t), a.sub(p.a, t)}
}

func (a arith) merge(p pair, f factor) pair {
	return pair{a.add(p.a, p.b), a.times(a.op(VPSUBD, p.b, a.op(VPADDD, a.q, p.a)), f)}
}

func (s isa) butterflyKernels() {
	s.level("splitLevel", arith.split)
	s.level("mergeLevel", arith.merge)
	s.tail("splitTail", true)
	s.tail("mergeTail", false)
}

// A walk is a loop over the nodes first to 2·first-1 of one level, and round
// again for each polynomial in the n words.
type walk struct {
	label                                         string
	dst, src, end, w, quotient, first, last, node Register
}

const walkParams = "dst, src *uint32, n int, w, quotient *uint32, first int"

// newWalk starts the loop, reading from the parameter with the given name.
func newWalk(label, from string) walk {
	k := walk{label, param("dst"), param(from), param("n"), param("w"), param("quotient"), param("first"), GP64(), GP64()}
	LEAQ(Mem{Base: k.src, Index: k.end, Scale: 4}, k.end)
	LEAQ(Mem{Base: k.first, Disp: -1}, k.last)
	MOVQ(k.first, k.node)
	Label(label)
	return k
}

func (k walk) advance(bytes Op) {
	ADDQ(bytes, k.dst)
	ADDQ(bytes, k.src)
}

func (k walk) next(nodes int) {
	ADDQ(U8(nodes), k.node)
	ANDQ(k.last, k.node)
	ORQ(k.first, k.node)
	CMPQ(k.src, k.end)
	JB(LabelRef(k.label))
}

// twiddles repeats across the lanes the n twiddles from node index+skip on.
func (s isa) twiddles(k walk, index Register, skip, n int) factor {
	w := Mem{Base: k.w, Index: index, Scale: 4, Disp: 4 * skip}
	quotient := Mem{Base: k.quotient, Index: index, Scale: 4, Disp: 4 * skip}
	f := factor{w: s.repeat(w, n), quotient: s.repeat(quotient, n)}
	f.oddQuotient = f.quotient
	if n > 1 {
		f.oddQuotient = s.repeat(quotient.Offset(4), n)
	}
	return f
}

// level runs one level whose halves are each two registers or more.
func (s isa) level(name string, butterfly func(arith, pair, factor) pair) {
	s.text(name, "func("+walkParams+", half int)")
	a, half, left := s.arith(), param("half"), GP64()
	SHLQ(U8(2), half)
	k := newWalk("node", "src")
	f := s.twiddles(k, k.node, 0, 1)
	MOVQ(half, left)
	Label("pairs")
	var pairs [2]pair
	for i := range pairs {
		at := Mem{Base: k.src, Disp: i * s.bytes()}
		pairs[i] = butterfly(a, pair{s.load(at), s.load(at.Idx(half, 1))}, f)
	}
	for i, p := range pairs {
		at := Mem{Base: k.dst, Disp: i * s.bytes()}
		s.move(p.a, at)
		s.move(p.b, at.Idx(half, 1))
	}
	k.advance(U32(2 * s.bytes()))
	SUBQ(U32(2*s.bytes()), left)
	JNZ(LabelRef("pairs"))
	k.advance(half)
	k.next(1)
	ret()
}

// tail runs all the levels at and below nodes that fit two registers. Zipping
// the registers after each level lines up the next level's halves, with lane i
// in descendant i mod 2^depth; the last zip restores the natural order. Each
// level is a pass of its own: kept in registers, they wait on each other.
func (s isa) tail(name string, down bool) {
	s.text(name, "func("+walkParams+")")
	a := s.arith()
	shuffle := s.shuffle(name, down)
	levels, from := bits.Len(uint(s.lanes)), "src"
	for step := range levels {
		depth := step
		if !down {
			depth = levels - 1 - step
		}
		k, index := newWalk(fmt.Sprint("depth", depth), from), GP64()
		IMUL3Q(U8(1<<depth), k.node, index)
		const nodes = 2
		for i := range nodes {
			first, second := 2*i*s.bytes(), (2*i+1)*s.bytes()
			p := pair{s.load(Mem{Base: k.src, Disp: first}), s.load(Mem{Base: k.src, Disp: second})}
			if f := s.twiddles(k, index, i<<depth, 1<<depth); down {
				p = shuffle(a.split(p, f))
			} else {
				p = a.merge(shuffle(p), f)
			}
			s.move(p.a, Mem{Base: k.dst, Disp: first})
			s.move(p.b, Mem{Base: k.dst, Disp: second})
		}
		k.advance(U32(2 * nodes * s.bytes()))
		k.next(nodes)
		from = "dst"
	}
	ret()
}

// shuffle returns the zip, (a0 b0 a1 b1 …), or its inverse.
func (s isa) shuffle(name string, zip bool) func(pair) pair {
	if s.wide() {
		table := GLOBL(name+"Lanes", RODATA|NOPTR)
		for i := range 32 {
			from := i%16*2 + i/16
			if zip {
				from = i%2*16 + i/2
			}
			DATA(4*i, U32(from))
		}
		low, high := s.load(table), s.load(table.Offset(64))
		return func(p pair) pair {
			other := s.load(p.a)
			VPERMT2D(p.b, low, p.a)
			VPERMT2D(p.b, high, other)
			return pair{p.a, other}
		}
	}
	cross := func(p pair) pair {
		r := pair{s.reg(), s.reg()}
		VPERM2I128(U8(0x20), p.b, p.a, r.a)
		VPERM2I128(U8(0x31), p.b, p.a, r.b)
		return r
	}
	if zip {
		return func(p pair) pair { return cross(pair{s.op(VPUNPCKLDQ, p.b, p.a), s.op(VPUNPCKHDQ, p.b, p.a)}) }
	}
	return func(p pair) pair {
		p = cross(p)
		return pair{s.op(VSHUFPS, U8(0x88), p.b, p.a), s.op(VSHUFPS, U8(0xdd), p.b, p.a)}
	}
}
