package main

import (
	"math/big"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// fractions lays out the first 32 bits of the fractional parts of the given
// roots of the first n primes, as FIPS 180-4 defines SHA-256's constants.
func fractions(name string, root, n int) Mem {
	table := GLOBL(name, RODATA|NOPTR)
	for i, p := 0, int64(2); i < n; p++ {
		if !big.NewInt(p).ProbablyPrime(0) {
			continue
		}
		limit := new(big.Int).Lsh(big.NewInt(p), uint(32*root))
		var x int64
		for bit := int64(1) << 36; bit > 0; bit >>= 1 {
			if new(big.Int).Exp(big.NewInt(x|bit), big.NewInt(int64(root)), nil).Cmp(limit) <= 0 {
				x |= bit
			}
		}
		DATA(4*i, U32(x))
		i++
	}
	return table
}

func (s isa) xor(x, y Op) VecVirtual {
	r := s.reg()
	VPXOR(x, y, r)
	return r
}

func (s isa) and(x, y Op) VecVirtual {
	r := s.reg()
	VPAND(x, y, r)
	return r
}

// ternary overwrites x with the function of (x, y, z) that has the truth table.
func ternary(table uint8, x, y, z VecVirtual) VecVirtual {
	VPTERNLOGD(U8(table), z, y, x)
	return x
}

// sigma XORs x's rotations by r1 and r2 with its rotation, or shift, by r3.
func (s isa) sigma(x VecVirtual, r1, r2, r3 uint8, shift bool) VecVirtual {
	if s.wide() {
		third := VPRORD
		if shift {
			third = VPSRLD
		}
		return ternary(0x96, s.op(VPRORD, U8(r1), x), s.op(VPRORD, U8(r2), x), s.op(third, U8(r3), x))
	}
	rotate := func(r uint8) VecVirtual { return s.xor(s.op(VPSRLD, U8(r), x), s.op(VPSLLD, U8(32-r), x)) }
	two := s.xor(rotate(r1), rotate(r2))
	if shift {
		return s.xor(two, s.op(VPSRLD, U8(r3), x))
	}
	return s.xor(two, rotate(r3))
}

func (s isa) choose(e, f, g VecVirtual) VecVirtual {
	if s.wide() {
		return ternary(0xca, s.load(e), f, g)
	}
	return s.xor(s.and(s.xor(f, g), e), g)
}

func (s isa) majority(a, b, c VecVirtual) VecVirtual {
	if s.wide() {
		return ternary(0xe8, s.load(a), b, c)
	}
	return s.xor(s.and(s.xor(b, c), a), s.and(b, c))
}

// sha256Kernel hashes one padded message in each lane. Word i of the messages
// is at src + i·stride words, and word i of the digests goes to sums[16i:].
func (s isa) sha256Kernel() {
	initial, constants := fractions("initial"+s.name, 2, 8), fractions("constants"+s.name, 3, 64)
	s.text("sha256", "func(sums *[128]uint32, src *uint32, stride, blocks int)")
	sums, src, stride, blocks := Mem{Base: param("sums")}, param("src"), param("stride"), param("blocks")
	SHLQ(U8(2), stride)

	var v [8]VecVirtual
	for i := range v {
		v[i] = s.repeat(initial.Offset(4*i), 1)
	}
	// AVX2 has too few registers for the schedule, and keeps it on the stack.
	var w [16]Op
	if s.wide() {
		for i := range w {
			w[i] = s.reg()
		}
	} else {
		stack := GP64()
		LEAQ(AllocLocal(17*32).Offset(31), stack)
		ANDQ(I8(-32), stack)
		for i := range w {
			w[i] = Mem{Base: stack, Disp: 32 * i}
		}
	}
	word := func(i int) VecVirtual {
		if r, ok := w[i%16].(VecVirtual); ok {
			return r
		}
		return s.load(w[i%16])
	}
	k, passes := GP64(), GP64()
	round := func(i int) {
		at := func(j int) VecVirtual { return v[(j-i+16)%8] }
		a, b, c, d, e, f, g, h := at(0), at(1), at(2), at(3), at(4), at(5), at(6), at(7)
		VPADDD(s.op(VPADDD, w[i], s.repeat(Mem{Base: k, Disp: 4 * i}, 1)), h, h)
		VPADDD(s.choose(e, f, g), h, h)
		VPADDD(s.sigma(e, 6, 11, 25, false), h, h)
		VPADDD(h, d, d)
		VPADDD(s.majority(a, b, c), h, h)
		VPADDD(s.sigma(a, 2, 13, 22, false), h, h)
	}

	Label("block")
	for i := range v {
		s.move(v[i], sums.Offset(64*i))
	}
	for i := range w {
		s.move(s.load(Mem{Base: src}), w[i])
		PREFETCHT0(Mem{Base: src, Disp: 64}) // the hardware does not follow so many rows
		ADDQ(stride, src)
	}
	LEAQ(constants, k)
	MOVQ(U32(3), passes)
	Label("rounds")
	for i := range 16 {
		round(i)
		sum := s.op(VPADDD, w[i], s.op(VPADDD, w[(i+9)%16], s.sigma(word(i+1), 7, 18, 3, true)))
		s.move(s.op(VPADDD, sum, s.sigma(word(i+14), 17, 19, 10, true)), w[i])
	}
	ADDQ(U8(64), k)
	DECQ(passes)
	JNZ(LabelRef("rounds"))
	for i := range 16 {
		round(i)
	}
	for i := range v {
		VPADDD(sums.Offset(64*i), v[i], v[i])
	}
	DECQ(blocks)
	JNZ(LabelRef("block"))

	for i := range v {
		s.move(v[i], sums.Offset(64*i))
	}
	ret()
}
