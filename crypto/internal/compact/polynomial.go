package compact

import "github.com/ktaa/ktaa/crypto/internal/extension"

// A polynomial is the coefficients c0 to c3 of one in a round's variable X.
type polynomial [4]extension.Element

// through returns the line with these values at 0 and 1.
func through(at0, at1 extension.Element) polynomial { return polynomial{at0, at1.Minus(at0)} }

// bent adds c·(X² - X), which leaves the values at 0 and 1 as they are.
func (g polynomial) bent(c extension.Element) polynomial {
	g[1], g[2] = g[1].Minus(c), g[2].Plus(c)
	return g
}

func (g polynomial) plus(h polynomial) polynomial {
	for i := range g {
		g[i] = g[i].Plus(h[i])
	}
	return g
}

// timesLine multiplies g, of degree 2 at most, by l, of degree 1 at most.
func (g polynomial) timesLine(l polynomial) (h polynomial) {
	for i, c := range g[:3] {
		h[i], h[i+1] = h[i].Plus(c.Times(l[0])), c.Times(l[1])
	}
	return h
}

func (g polynomial) at(x extension.Element) extension.Element {
	return g[3].Times(x).Plus(g[2]).Times(x).Plus(g[1]).Times(x).Plus(g[0])
}

// nextClaim is the verifier's side of a round. The message is c1 and on, and c0
// follows from g(0) + g(1) = claim.
func nextClaim(claim extension.Element, message []extension.Element, challenge extension.Element) extension.Element {
	var g polynomial
	for i, c := range message {
		g[i+1], claim = c, claim.Minus(c)
	}
	g[0] = claim.Scaled(half)
	return g.at(challenge)
}

// A line is a table as a function of its top variable: start + X·step.
type line struct{ start, step extension.Vector }

// split makes the line of the table that is in l.start, in place.
func (l *line) split() {
	n := l.start.Len() / 2
	l.start, l.step = l.start.Slice(0, n), l.start.Slice(n, 2*n)
	l.step.Step(l.start, l.step)
}

// bind fixes the variable, and goes on to the next.
func (l *line) bind(x extension.Element) {
	l.start.ScaleAdd(l.step, x)
	l.split()
}
