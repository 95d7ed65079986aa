// Command asm writes the AVX2 and AVX-512 kernels of the package above it.
// Each kernel is described once, over the few operations in which the two
// instruction sets differ. It is a module of its own so that ktaa does not
// depend on avo.
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const (
	q    = 1<<31 - 1<<24 + 1
	qInv = 1<<31 + 1<<24 + 1 // 1/q mod 2^32
)

func main() {
	ConstraintExpr("amd64,!purego")
	for _, s := range []isa{{"AVX2", 8}, {"AVX512", 16}} {
		s.vectorKernels()
		s.matrixKernels()
		s.butterflyKernels()
		s.sha256Kernel()
	}
	Generate()
}

// An isa is an instruction set, with registers of so many 32-bit lanes.
type isa struct {
	name  string
	lanes int
}

func (s isa) wide() bool { return s.lanes == 16 }
func (s isa) bytes() int { return 4 * s.lanes }

// text starts a kernel.
func (s isa) text(name, signature string) {
	TEXT(name+s.name, 0, signature)
	Pragma("noescape")
}

func ret() {
	VZEROUPPER()
	RET()
}

func param(name string) Register { return Load(Param(name), GP64()) }

func (s isa) reg() VecVirtual {
	if s.wide() {
		return ZMM()
	}
	return YMM()
}

// op emits an instruction into a new register. Go's assembler lists operands
// in reverse, so op(VPSUBD, b, a) is a - b.
func (s isa) op(instruction func(...Op), operands ...Op) VecVirtual {
	r := s.reg()
	instruction(append(operands, r)...)
	return r
}

func (s isa) move(from, to Op) {
	if s.wide() {
		VMOVDQU32(from, to)
	} else {
		VMOVDQU(from, to)
	}
}

func (s isa) load(from Op) VecVirtual {
	r := s.reg()
	s.move(from, r)
	return r
}

// repeat fills a register with copies of the n words at m.
func (s isa) repeat(m Mem, n int) VecVirtual {
	switch {
	case n == s.lanes:
		return s.load(m)
	case n == 1:
		return s.op(VPBROADCASTD, m)
	case n == 2:
		return s.op(VPBROADCASTQ, m)
	case n == 8:
		return s.op(VBROADCASTI64X4, m)
	case s.wide():
		return s.op(VBROADCASTI32X4, m)
	}
	r := s.reg()
	VBROADCASTI128(m, r)
	return r
}

// splat fills a register with the word in r.
func (s isa) splat(r Register) VecVirtual {
	x := XMM()
	VMOVD(r, x)
	return s.op(VPBROADCASTD, x)
}

func (s isa) constant(c uint32) VecVirtual {
	r := GP32()
	MOVL(U32(c), r)
	return s.splat(r)
}

// arith is arithmetic modulo q, with its constants in registers.
type arith struct {
	isa
	q    VecVirtual
	even Register // AVX-512's mask of the even lanes
}

func (s isa) arith() arith {
	a := arith{isa: s, q: s.constant(q)}
	if s.wide() {
		r := GP32()
		MOVL(U32(0x5555), r)
		a.even = K()
		KMOVW(r, a.even)
	}
	return a
}

// odd moves the odd lanes to where VPMULUDQ reads.
func (s isa) odd(x Op) VecVirtual { return s.op(VMOVSHDUP, x) }

// high joins the high words of the even lanes' and the odd lanes' products.
func (a arith) high(even, odd VecVirtual) VecVirtual {
	if a.wide() {
		VMOVSHDUP(even, a.even, odd)
	} else {
		VPBLENDD(U8(0x55), a.odd(even), odd, odd)
	}
	return odd
}

// lower reduces from [0, 2q), and raise from (-q, q).
func (a arith) lower(x VecVirtual) VecVirtual { return a.op(VPMINUD, a.op(VPSUBD, a.q, x), x) }
func (a arith) raise(x VecVirtual) VecVirtual { return a.op(VPMINUD, a.op(VPADDD, a.q, x), x) }

func (a arith) add(x VecVirtual, y Op) VecVirtual { return a.lower(a.op(VPADDD, y, x)) }
func (a arith) sub(x VecVirtual, y Op) VecVirtual { return a.raise(a.op(VPSUBD, y, x)) }

// A factor is a constant in each lane, for Shoup's multiplication.
type factor struct{ w, quotient, oddQuotient VecVirtual }

// times returns f·x mod q, for any words x.
func (a arith) times(x VecVirtual, f factor) VecVirtual {
	estimate := a.high(a.op(VPMULUDQ, f.quotient, x), a.op(VPMULUDQ, f.oddQuotient, a.odd(x)))
	return a.lower(a.op(VPSUBD, a.op(VPMULLD, a.q, estimate), a.op(VPMULLD, f.w, x)))
}

// montgomery returns x·y/2^32 mod q.
func (a arith) montgomery(x, y Mem, inverse VecVirtual) VecVirtual {
	return a.reduce(a.op(VPMULUDQ, a.load(x), a.load(y)), a.op(VPMULUDQ, a.odd(x), a.odd(y)), inverse)
}

// reduce divides the even and the odd lanes' values, below q·2^32, by 2^32 mod q.
func (a arith) reduce(even, odd, inverse VecVirtual) VecVirtual {
	half := func(x VecVirtual) VecVirtual {
		return a.op(VPSUBD, a.op(VPMULUDQ, a.q, a.op(VPMULUDQ, inverse, x)), x)
	}
	return a.raise(a.high(half(even), half(odd)))
}
