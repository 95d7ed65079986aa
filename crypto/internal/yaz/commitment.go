package yaz

import "github.com/ktaa/ktaa/crypto/internal/field"

// The lengths of e1 and s', in ring elements.
const (
	topLen    = 4
	secretLen = 6
)

// An opening is a commitment's randomness e1 ‖ s' ‖ e2, where e2 is as long as the message. No
// entry is above 2^49 in size.
type opening []int64

func openingLen(messageLen int) int { return (topLen+secretLen)*degree + messageLen }

// element returns ring element i.
func (s opening) element(i int) *[degree]int64 { return (*[degree]int64)(s[i*degree:]) }

// A commitment is that of Baum, Damgård, Lyubashevsky, Oechsner and Peikert, with two moduli.
type commitment struct {
	top    [2][topLen]poly // e1 + B1·(s', e2), reduced mod each factor of Q; it binds the opening
	bottom field.Vector    // e2 + B2·s' + m mod q
}

// commit returns Com(m; s), for m of whole ring elements.
func commit(m field.Vector, s opening) *commitment {
	c := &commitment{bottom: make(field.Vector, len(m))}
	for k := range c.top {
		c.setTop(k, s)
	}
	c.setBottom(s)
	c.bottom.Add(c.bottom, m)
	return c
}

func (c *commitment) setTop(k int, s opening) {
	m := topModuli()[k]
	var f ntt
	var sums [topLen]ntt // at most 1,030 terms, each below 2^48
	for j := range len(s)/degree - topLen {
		m.forward(&f, s.element(topLen+j))
		column := &b1Column(j)[k]
		for i := range sums {
			m.addProduct(&sums[i], &column[i], &f)
		}
	}
	for i := range sums {
		row := &c.top[k][i]
		m.inverse(row, &sums[i])
		for n, e1 := range s.element(i) {
			row[n] = m.reduce(row[n] + m.positive(e1))
		}
	}
}

func (c *commitment) setBottom(s opening) {
	m := bottomModulus()
	var secret [secretLen]ntt
	for j := range secret {
		m.forward(&secret[j], s.element(topLen+j))
	}
	var product poly
	var reduced [degree]uint32
	for i := range len(c.bottom) / degree {
		var sum ntt
		row := b2Row(i)
		for j := range row {
			m.addProduct(&sum, &row[j], &secret[j])
		}
		m.inverse(&product, &sum)
		for n, e2 := range s.element(topLen + secretLen + i) {
			reduced[n] = uint32(m.reduce(product[n] + m.positive(e2)))
		}
		c.bottom[i*degree:][:degree].SetUint32s(reduced[:])
	}
}

// combine sets c to a·c + b·d.
func (c *commitment) combine(a, b int64, d *commitment) {
	for k, m := range topModuli() {
		A, B := m.constant(m.reduce(m.positive(a))), m.constant(m.reduce(m.positive(b)))
		for i := range c.top[k] {
			for n, x := range &c.top[k][i] {
				c.top[k][i][n] = m.reduce(A.times(x, m.p) + B.times(d.top[k][i][n], m.p))
			}
		}
	}
	c.bottom.Scale(c.bottom, field.FromInt(a))
	c.bottom.ScaleAdd(d.bottom, field.FromInt(b))
}
