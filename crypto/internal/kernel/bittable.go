package kernel

// A BitTable splits polynomials whose 64 coefficients are public bits. It looks
// up the first four levels, as SWIFFT does, so it must never see a secret.
type BitTable struct {
	// Coefficients r, r+8, …, r+56 make byte r. After four levels, word r%4 of node
	// i has gained parts[r/4][byte][i], at most q/2 in size and in two's complement.
	parts  [2][256][16]uint32
	leaves [16]quad
}

// NewBitTable returns the table of a Network of size 64.
func NewBitTable(t *Network) *BitTable {
	if t.n != 64 {
		panic("kernel: bad network size")
	}
	quads := t.quads()
	table := &BitTable{leaves: [16]quad(quads[16:])}
	for half := range table.parts {
		for b := range table.parts[half] {
			var v [64]uint32
			for k := range 8 {
				v[8*k+4*half] = bitOf(uint32(b), uint(k))
			}
			splitTwice(&v, &quads[1])
			for i := range 4 {
				x := (*[16]uint32)(v[16*i:])
				a, c := quads[4+i].even(uint64(x[0]), uint64(x[8]))
				b, d := quads[4+i].odd(uint64(x[4]), uint64(x[12]))
				x[0], x[4], x[8], x[12] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()
			}
			for i := range 16 {
				table.parts[half][b][i] = Reduce(v[4*i]+Q/2) - Q/2
			}
		}
	}
	return table
}

// SumProducts sets dst to the sum over j of Split(polys[j])·(run j of 64 words
// of a)/2^32. Coefficient i of a polynomial is One or 0 by its bit i.
func (t *BitTable) SumProducts(dst *[64]uint32, polys []uint64, a []uint32) {
	if len(a) != 64*len(polys) {
		panic("kernel: vectors differ in length")
	}
	var sums [64]uint64
	for j, poly := range polys {
		if poly != 0 {
			t.addProduct(&sums, transposeBytes(poly), (*[64]uint32)(a[64*j:]))
		}
	}
	for i, sum := range sums {
		dst[i] = Montgomery(sum)
	}
}

// addProduct keeps the sums below 2^57.
func (t *BitTable) addProduct(sums *[64]uint64, bytes uint64, a *[64]uint32) {
	low, high := &t.parts[0], &t.parts[1]
	l0, l1, l2, l3 := &low[byte(bytes)], &low[byte(bytes>>8)], &low[byte(bytes>>16)], &low[byte(bytes>>24)]
	h0, h1, h2, h3 := &high[byte(bytes>>32)], &high[byte(bytes>>40)], &high[byte(bytes>>48)], &high[byte(bytes>>56)]
	var nodes [16][4]uint32
	for i := 0; i < 16; i += 4 {
		nodes[i] = [4]uint32{l0[i] + h0[i], l1[i] + h1[i], l2[i] + h2[i], l3[i] + h3[i]}
		nodes[i+1] = [4]uint32{l0[i+1] + h0[i+1], l1[i+1] + h1[i+1], l2[i+1] + h2[i+1], l3[i+1] + h3[i+1]}
		nodes[i+2] = [4]uint32{l0[i+2] + h0[i+2], l1[i+2] + h1[i+2], l2[i+2] + h2[i+2], l3[i+2] + h3[i+2]}
		nodes[i+3] = [4]uint32{l0[i+3] + h0[i+3], l1[i+3] + h1[i+3], l2[i+3] + h2[i+3], l3[i+3] + h3[i+3]}
	}
	for i := range 16 {
		leaf, x, sum, y := &t.leaves[i], &nodes[i], (*[4]uint64)(sums[4*i:]), (*[4]uint32)(a[4*i:])
		p, r := leaf.even(signed(x[0]), signed(x[2]))
		q, s := leaf.odd(signed(x[1]), signed(x[3]))
		sum[0] = fold(sum[0] + product((p+q).floor(), y[0]))
		sum[1] = fold(sum[1] + product((p-q).floor(), y[1]))
		sum[2] = fold(sum[2] + product((r+s).floor(), y[2]))
		sum[3] = fold(sum[3] + product((r-s).floor(), y[3]))
	}
}

func signed(x uint32) uint64 { return uint64(int32(x)) }

// transposeBytes moves bit 8k+r to bit 8r+k.
func transposeBytes(x uint64) uint64 {
	return swapBits(swapBits(swapBits(x, 7, 0x00aa00aa00aa00aa), 14, 0x0000cccc0000cccc), 28, 0x00000000f0f0f0f0)
}

// swapBits exchanges the bits under mask with those so far above them.
func swapBits(x uint64, distance uint, mask uint64) uint64 {
	differ := (x ^ x>>distance) & mask
	return x ^ differ ^ differ<<distance
}
