package kernel

import (
	"math/bits"
)

// SHA-256 (FIPS 180-4) for builds in which crypto/sha256 has no assembly. The
// columns are padded words already, and these rounds are unrolled.

var sha256Initial = [8]uint32{0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19}

var sha256Constants = [4][16]uint32{
	{
		0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
		0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
	},
	{
		0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
		0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
	},
	{
		0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
		0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
	},
	{
		0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
		0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
	},
}

// hashByWords takes one block of many messages at a time, so that it reads few rows at once.
func hashByWords(dst Digests, c *Columns) {
	var room [256][8]uint32
	for first := 0; first < dst.Len(); first += len(room) {
		states := room[:min(len(room), dst.Len()-first)]
		for j := range states {
			states[j] = sha256Initial
		}
		for block := range c.blocks {
			for j := range states {
				compress(&states[j], c.words[16*block*c.stride+first+j:], c.stride)
			}
		}
		for i := range dst {
			row := dst[i][first:][:len(states)]
			for j := range row {
				row[j] = states[j][i]
			}
		}
	}
}

func rotr(x uint32, n int) uint32 { return bits.RotateLeft32(x, -n) }

// The standard's four sums of rotations, nested so that they need no copies of x.
func bigSigma0(x uint32) uint32 { return rotr(rotr(rotr(x, 9)^x, 11)^x, 2) }
func bigSigma1(x uint32) uint32 { return rotr(rotr(rotr(x, 14)^x, 5)^x, 6) }
func sigma0(x uint32) uint32    { return rotr(rotr(x, 11)^x, 7) ^ x>>3 }
func sigma1(x uint32) uint32    { return rotr(rotr(x, 2)^x, 17) ^ x>>10 }

// t1 and t2 are the standard's T1 and T2. x is the sum of h, the word and the constant.
func t1(e, f, g, x uint32) uint32 { return x + ((f^g)&e ^ g) + bigSigma1(e) }
func t2(a, b, c uint32) uint32    { return ((a^b)&(b^c) ^ b) + bigSigma0(a) }

// compress absorbs the block whose words are stride apart in column.
func compress(state *[8]uint32, column []uint32, stride int) {
	var w [16]uint32
	for i := 0; i < len(w); i += 4 {
		w[i], w[i+1], w[i+2], w[i+3] = column[i*stride], column[(i+1)*stride], column[(i+2)*stride], column[(i+3)*stride]
	}
	v := *state
	rounds(&v, &w, &sha256Constants[0])
	for i := 1; i < len(sha256Constants); i++ {
		laterRounds(&v, &w, &sha256Constants[i])
	}
	state[0], state[1], state[2], state[3] = state[0]+v[0], state[1]+v[1], state[2]+v[2], state[3]+v[3]
	state[4], state[5], state[6], state[7] = state[4]+v[4], state[5]+v[5], state[6]+v[6], state[7]+v[7]
}

// rounds runs the first 16 rounds. The names move round the variables, so no value has to.
func rounds(v *[8]uint32, w, k *[16]uint32) {
	a, b, c, d, e, f, g, h := v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7]
	h = t1(e, f, g, h+w[0]+k[0])
	d, h = d+h, h+t2(a, b, c)
	g = t1(d, e, f, g+w[1]+k[1])
	c, g = c+g, g+t2(h, a, b)
	f = t1(c, d, e, f+w[2]+k[2])
	b, f = b+f, f+t2(g, h, a)
	e = t1(b, c, d, e+w[3]+k[3])
	a, e = a+e, e+t2(f, g, h)
	d = t1(a, b, c, d+w[4]+k[4])
	h, d = h+d, d+t2(e, f, g)
	c = t1(h, a, b, c+w[5]+k[5])
	g, c = g+c, c+t2(d, e, f)
	b = t1(g, h, a, b+w[6]+k[6])
	f, b = f+b, b+t2(c, d, e)
	a = t1(f, g, h, a+w[7]+k[7])
	e, a = e+a, a+t2(b, c, d)
	h = t1(e, f, g, h+w[8]+k[8])
	d, h = d+h, h+t2(a, b, c)
	g = t1(d, e, f, g+w[9]+k[9])
	c, g = c+g, g+t2(h, a, b)
	f = t1(c, d, e, f+w[10]+k[10])
	b, f = b+f, f+t2(g, h, a)
	e = t1(b, c, d, e+w[11]+k[11])
	a, e = a+e, e+t2(f, g, h)
	d = t1(a, b, c, d+w[12]+k[12])
	h, d = h+d, d+t2(e, f, g)
	c = t1(h, a, b, c+w[13]+k[13])
	g, c = g+c, c+t2(d, e, f)
	b = t1(g, h, a, b+w[14]+k[14])
	f, b = f+b, b+t2(c, d, e)
	a = t1(f, g, h, a+w[15]+k[15])
	e, a = e+a, a+t2(b, c, d)
	v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7] = a, b, c, d, e, f, g, h
}

// laterRounds runs 16 more, each on the next word of the message schedule.
func laterRounds(v *[8]uint32, w, k *[16]uint32) {
	a, b, c, d, e, f, g, h := v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7]
	w[0] += sigma0(w[1]) + w[9] + sigma1(w[14])
	h = t1(e, f, g, h+w[0]+k[0])
	d, h = d+h, h+t2(a, b, c)
	w[1] += sigma0(w[2]) + w[10] + sigma1(w[15])
	g = t1(d, e, f, g+w[1]+k[1])
	c, g = c+g, g+t2(h, a, b)
	w[2] += sigma0(w[3]) + w[11] + sigma1(w[0])
	f = t1(c, d, e, f+w[2]+k[2])
	b, f = b+f, f+t2(g, h, a)
	w[3] += sigma0(w[4]) + w[12] + sigma1(w[1])
	e = t1(b, c, d, e+w[3]+k[3])
	a, e = a+e, e+t2(f, g, h)
	w[4] += sigma0(w[5]) + w[13] + sigma1(w[2])
	d = t1(a, b, c, d+w[4]+k[4])
	h, d = h+d, d+t2(e, f, g)
	w[5] += sigma0(w[6]) + w[14] + sigma1(w[3])
	c = t1(h, a, b, c+w[5]+k[5])
	g, c = g+c, c+t2(d, e, f)
	w[6] += sigma0(w[7]) + w[15] + sigma1(w[4])
	b = t1(g, h, a, b+w[6]+k[6])
	f, b = f+b, b+t2(c, d, e)
	w[7] += sigma0(w[8]) + w[0] + sigma1(w[5])
	a = t1(f, g, h, a+w[7]+k[7])
	e, a = e+a, a+t2(b, c, d)
	w[8] += sigma0(w[9]) + w[1] + sigma1(w[6])
	h = t1(e, f, g, h+w[8]+k[8])
	d, h = d+h, h+t2(a, b, c)
	w[9] += sigma0(w[10]) + w[2] + sigma1(w[7])
	g = t1(d, e, f, g+w[9]+k[9])
	c, g = c+g, g+t2(h, a, b)
	w[10] += sigma0(w[11]) + w[3] + sigma1(w[8])
	f = t1(c, d, e, f+w[10]+k[10])
	b, f = b+f, f+t2(g, h, a)
	w[11] += sigma0(w[12]) + w[4] + sigma1(w[9])
	e = t1(b, c, d, e+w[11]+k[11])
	a, e = a+e, e+t2(f, g, h)
	w[12] += sigma0(w[13]) + w[5] + sigma1(w[10])
	d = t1(a, b, c, d+w[12]+k[12])
	h, d = h+d, d+t2(e, f, g)
	w[13] += sigma0(w[14]) + w[6] + sigma1(w[11])
	c = t1(h, a, b, c+w[13]+k[13])
	g, c = g+c, c+t2(d, e, f)
	w[14] += sigma0(w[15]) + w[7] + sigma1(w[12])
	b = t1(g, h, a, b+w[14]+k[14])
	f, b = f+b, b+t2(c, d, e)
	w[15] += sigma0(w[0]) + w[8] + sigma1(w[13])
	a = t1(f, g, h, a+w[15]+k[15])
	e, a = e+a, a+t2(b, c, d)
	v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7] = a, b, c, d, e, f, g, h
}
