package kernel

// The vector operations in plain Go. The compiler unrolls nothing, and in
// WebAssembly each turn of a loop costs a jump through a table, so the loops
// take a run of words at a time. Operands are at least as long as dst.

type run = [8]uint32

const runLen = len(run{})

func runAt(v []uint32, i int) *run { return (*run)(v[i : i+runLen]) }

func product(a, b uint32) uint64 { return uint64(a) * uint64(b) }

// mulAdd returns z + a·b/2^32 with one reduction: the sum is below q·2^32.
func mulAdd(z, a, b uint32) uint32 { return Montgomery(product(z, One) + product(a, b)) }

// scaleAdd returns z + w·a, for any word a.
func scaleAdd(z, a uint32, w ratio) uint32 {
	return (unit.of(uint64(z)) + w.of(uint64(a)) + half).floor()
}

func bitOf(x uint32, bit uint) uint32 { return -(x >> (bit & 31) & 1) & One }

func addPortable(dst, a, b []uint32) {
	i := 0
	for ; i <= len(dst)-runLen; i += runLen {
		z, x, y := runAt(dst, i), runAt(a, i), runAt(b, i)
		z[0] = Reduce(x[0] + y[0])
		z[1] = Reduce(x[1] + y[1])
		z[2] = Reduce(x[2] + y[2])
		z[3] = Reduce(x[3] + y[3])
		z[4] = Reduce(x[4] + y[4])
		z[5] = Reduce(x[5] + y[5])
		z[6] = Reduce(x[6] + y[6])
		z[7] = Reduce(x[7] + y[7])
	}
	for ; i < len(dst); i++ {
		dst[i] = Reduce(a[i] + b[i])
	}
}

func subPortable(dst, a, b []uint32) {
	i := 0
	for ; i <= len(dst)-runLen; i += runLen {
		z, x, y := runAt(dst, i), runAt(a, i), runAt(b, i)
		z[0] = Reduce(x[0] - y[0] + Q)
		z[1] = Reduce(x[1] - y[1] + Q)
		z[2] = Reduce(x[2] - y[2] + Q)
		z[3] = Reduce(x[3] - y[3] + Q)
		z[4] = Reduce(x[4] - y[4] + Q)
		z[5] = Reduce(x[5] - y[5] + Q)
		z[6] = Reduce(x[6] - y[6] + Q)
		z[7] = Reduce(x[7] - y[7] + Q)
	}
	for ; i < len(dst); i++ {
		dst[i] = Reduce(a[i] - b[i] + Q)
	}
}

func mulPortable(dst, a, b []uint32) {
	i := 0
	for ; i <= len(dst)-runLen; i += runLen {
		z, x, y := runAt(dst, i), runAt(a, i), runAt(b, i)
		z[0] = Montgomery(product(x[0], y[0]))
		z[1] = Montgomery(product(x[1], y[1]))
		z[2] = Montgomery(product(x[2], y[2]))
		z[3] = Montgomery(product(x[3], y[3]))
		z[4] = Montgomery(product(x[4], y[4]))
		z[5] = Montgomery(product(x[5], y[5]))
		z[6] = Montgomery(product(x[6], y[6]))
		z[7] = Montgomery(product(x[7], y[7]))
	}
	for ; i < len(dst); i++ {
		dst[i] = Montgomery(product(a[i], b[i]))
	}
}

func mulAddPortable(dst, a, b []uint32) {
	i := 0
	for ; i <= len(dst)-runLen; i += runLen {
		z, x, y := runAt(dst, i), runAt(a, i), runAt(b, i)
		z[0] = mulAdd(z[0], x[0], y[0])
		z[1] = mulAdd(z[1], x[1], y[1])
		z[2] = mulAdd(z[2], x[2], y[2])
		z[3] = mulAdd(z[3], x[3], y[3])
		z[4] = mulAdd(z[4], x[4], y[4])
		z[5] = mulAdd(z[5], x[5], y[5])
		z[6] = mulAdd(z[6], x[6], y[6])
		z[7] = mulAdd(z[7], x[7], y[7])
	}
	for ; i < len(dst); i++ {
		dst[i] = mulAdd(dst[i], a[i], b[i])
	}
}

func scalePortable(dst, a []uint32, w ratio) {
	i := 0
	for ; i <= len(dst)-runLen; i += runLen {
		z, x := runAt(dst, i), runAt(a, i)
		z[0] = w.times(x[0])
		z[1] = w.times(x[1])
		z[2] = w.times(x[2])
		z[3] = w.times(x[3])
		z[4] = w.times(x[4])
		z[5] = w.times(x[5])
		z[6] = w.times(x[6])
		z[7] = w.times(x[7])
	}
	for ; i < len(dst); i++ {
		dst[i] = w.times(a[i])
	}
}

func scaleAddPortable(dst, a []uint32, w ratio) {
	i := 0
	for ; i <= len(dst)-runLen; i += runLen {
		z, x := runAt(dst, i), runAt(a, i)
		z[0] = scaleAdd(z[0], x[0], w)
		z[1] = scaleAdd(z[1], x[1], w)
		z[2] = scaleAdd(z[2], x[2], w)
		z[3] = scaleAdd(z[3], x[3], w)
		z[4] = scaleAdd(z[4], x[4], w)
		z[5] = scaleAdd(z[5], x[5], w)
		z[6] = scaleAdd(z[6], x[6], w)
		z[7] = scaleAdd(z[7], x[7], w)
	}
	for ; i < len(dst); i++ {
		dst[i] = scaleAdd(dst[i], a[i], w)
	}
}

func planePortable(dst, a []uint32, bit uint) {
	i := 0
	for ; i <= len(dst)-runLen; i += runLen {
		z, x := runAt(dst, i), runAt(a, i)
		z[0] = bitOf(x[0], bit)
		z[1] = bitOf(x[1], bit)
		z[2] = bitOf(x[2], bit)
		z[3] = bitOf(x[3], bit)
		z[4] = bitOf(x[4], bit)
		z[5] = bitOf(x[5], bit)
		z[6] = bitOf(x[6], bit)
		z[7] = bitOf(x[7], bit)
	}
	for ; i < len(dst); i++ {
		dst[i] = bitOf(a[i], bit)
	}
}

// dotPortable returns a value below 2^57 that equals the sum of a·b modulo q.
func dotPortable(a, b []uint32) uint64 {
	const step = 4 * runLen
	var sum wide
	i := 0
	for ; i <= len(a)-step; i += step {
		x, y := (*[step]uint32)(a[i:i+step]), (*[step]uint32)(b[i:i+step])
		// Four products fit 64 bits.
		sum.add(product(x[0], y[0]) + product(x[1], y[1]) + product(x[2], y[2]) + product(x[3], y[3]))
		sum.add(product(x[4], y[4]) + product(x[5], y[5]) + product(x[6], y[6]) + product(x[7], y[7]))
		sum.add(product(x[8], y[8]) + product(x[9], y[9]) + product(x[10], y[10]) + product(x[11], y[11]))
		sum.add(product(x[12], y[12]) + product(x[13], y[13]) + product(x[14], y[14]) + product(x[15], y[15]))
		sum.add(product(x[16], y[16]) + product(x[17], y[17]) + product(x[18], y[18]) + product(x[19], y[19]))
		sum.add(product(x[20], y[20]) + product(x[21], y[21]) + product(x[22], y[22]) + product(x[23], y[23]))
		sum.add(product(x[24], y[24]) + product(x[25], y[25]) + product(x[26], y[26]) + product(x[27], y[27]))
		sum.add(product(x[28], y[28]) + product(x[29], y[29]) + product(x[30], y[30]) + product(x[31], y[31]))
	}
	for ; i < len(a); i++ {
		sum.add(product(a[i], b[i]))
	}
	return sum.fold()
}

// A wide is a sum of fewer than 2^32 terms: its low 64 bits, and the sum of the
// terms' high halves. As an array it stays in memory, and its stores keep the
// compiler from loading more words at once than it has registers for.
type wide [2]uint64

func (w *wide) add(x uint64) { w[0], w[1] = w[0]+x, w[1]+x>>32 }

func (w *wide) fold() uint64 {
	const montSquare = 1 << 64 % Q
	low, high := w[0]-w[1]<<32, w[1]
	return fold(fold(low) + high>>32*montSquare + product(uint32(high), One))
}
