package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// each runs body over the n words at the pointers, step words at a time. n is
// a positive multiple of step.
func each(step int, pointers []string, body func(at []Mem)) {
	n, i := param("n"), GP64()
	var at []Mem
	for _, p := range pointers {
		at = append(at, Mem{Base: param(p), Index: i, Scale: 4})
	}
	XORQ(i, i)
	Label("loop")
	body(at)
	ADDQ(U8(step), i)
	CMPQ(i, n)
	JB(LabelRef("loop"))
}

func (s isa) vectorKernels() {
	s.binary("add", func(a arith) func(dst, x, y Mem) VecVirtual {
		return func(_, x, y Mem) VecVirtual { return a.add(a.load(x), y) }
	})
	s.binary("sub", func(a arith) func(dst, x, y Mem) VecVirtual {
		return func(_, x, y Mem) VecVirtual { return a.sub(a.load(x), y) }
	})
	s.binary("mul", func(a arith) func(dst, x, y Mem) VecVirtual {
		inverse := a.constant(qInv)
		return func(_, x, y Mem) VecVirtual { return a.montgomery(x, y, inverse) }
	})
	s.binary("mulAdd", func(a arith) func(dst, x, y Mem) VecVirtual {
		inverse := a.constant(qInv)
		return func(dst, x, y Mem) VecVirtual { return a.add(a.montgomery(x, y, inverse), dst) }
	})
	s.scale("scale", false)
	s.scale("scaleAdd", true)
	s.dot()
}

// binary emits a kernel whose setup returns the body of its loop.
func (s isa) binary(name string, setup func(arith) func(dst, x, y Mem) VecVirtual) {
	s.text(name, "func(dst, a, b *uint32, n int)")
	body := setup(s.arith())
	each(s.lanes, []string{"dst", "a", "b"}, func(at []Mem) { s.move(body(at[0], at[1], at[2]), at[0]) })
	ret()
}

func (s isa) scale(name string, accumulate bool) {
	s.text(name, "func(dst, a *uint32, n int, w, quotient uint32)")
	a := s.arith()
	quotient := s.splat(Load(Param("quotient"), GP32()))
	f := factor{s.splat(Load(Param("w"), GP32())), quotient, quotient}
	each(s.lanes, []string{"dst", "a"}, func(at []Mem) {
		r := a.times(s.load(at[1]), f)
		if accumulate {
			r = a.add(r, at[0])
		}
		s.move(r, at[0])
	})
	ret()
}

// dot sums products in 64-bit lanes, two registers at a time. A fold leaves
// less than 2^57, so the caller keeps to 127 steps.
func (s isa) dot() {
	s.text("dot", "func(a, b *uint32, n int) uint64")
	wrap := s.constant(1 << 32 % q)
	one := s.constant(1)
	fold := func(x VecVirtual) VecVirtual {
		return s.op(VPADDQ, s.op(VPMULUDQ, wrap, s.odd(x)), s.op(VPMULUDQ, one, x))
	}
	products := func(x, y Mem) VecVirtual {
		return s.op(VPADDQ, s.op(VPMULUDQ, y, s.load(x)), s.op(VPMULUDQ, s.odd(y), s.odd(x)))
	}
	sum := s.op(VPSUBD, one, one)
	each(2*s.lanes, []string{"a", "b"}, func(at []Mem) {
		four := s.op(VPADDQ, products(at[0], at[1]), products(at[0].Offset(s.bytes()), at[1].Offset(s.bytes())))
		VPADDQ(fold(four), sum, sum)
	})

	sum = fold(sum)
	other, r := YMM(), GP64()
	if s.wide() {
		VEXTRACTI64X4(U8(1), sum, other)
		VPADDQ(other, sum.AsY(), sum.AsY())
	}
	VEXTRACTI128(U8(1), sum.AsY(), other.AsX())
	VPADDQ(other.AsX(), sum.AsX(), sum.AsX())
	VPSRLDQ(U8(8), sum.AsX(), other.AsX())
	VPADDQ(other.AsX(), sum.AsX(), sum.AsX())
	VMOVQ(sum.AsX(), r)
	Store(r, ReturnIndex(0))
	ret()
}
