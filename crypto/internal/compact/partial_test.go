package compact

import (
	"fmt"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/commitment"
	"github.com/ktaa/ktaa/crypto/internal/extension"
	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof/prooftest"
)

// A check that covers only part of its subject refuses most false proofs all the
// same. Each proof here is false in one small part.

// Unlike small, a login has more than 32 rows, and no bit row of zeros.
func TestFalseCellsInTheRowsOfALogin(t *testing.T) {
	shape := prooftest.Login
	l, _ := newLayout(shape)
	_, valid := prooftest.Instance(shape, 1)
	cases := map[string]field.Vector{
		"the last bit":     prooftest.PlusOne(prooftest.PlusOne(valid, shape.Bits-1), shape.Bits-1),
		"the last product": prooftest.PlusOne(valid, shape.Cells()-1),
	}
	for n := range l.rowRounds {
		cell := l.width() << n
		cases[fmt.Sprint("a bit in row ", 1<<n)] = prooftest.PlusOne(prooftest.PlusOne(valid, cell), cell)
	}
	// x² - x is 2 at 2, and -1/4 at each of eight halves.
	for name, stride := range map[string]int{"rows": l.width(), "columns": 1} {
		x := slices.Clone(valid)
		for i := range 8 {
			x[i*stride] = half
		}
		x[8*stride] = field.New(2)
		cases["bits whose errors cancel across "+name] = x
	}
	for name, x := range cases {
		t.Run(name, func(t *testing.T) {
			st := prooftest.StatementFor(shape, x)
			refused(t, st, prove(t, 1, st, x), errClaim)
		})
	}
}

// The statement's digest ignores P here, and the miss is linear in a change of P.
// So six changes combine into one that misses in any one coordinate.
func TestEachCoordinateOfTheLastClaimCounts(t *testing.T) {
	sent := honest(1).forge(t)
	v := sent.verifier(t)
	changed := func(by field.Vector) *prooftest.Statement {
		st, _ := prooftest.Instance(small, 1)
		st.Weights[:len(by)].Add(st.Weights[:len(by)], by)
		return st
	}
	rows := make([]field.Vector, extension.Degree) // a miss, and then its change
	for i := range rows {
		by := prooftest.PlusOne(make(field.Vector, extension.Degree), i)
		rows[i] = append(flat(v.miss(changed(by))), by...)
	}
	echelon(rows)
	for i, row := range rows {
		var want extension.Element
		want[i] = field.One()
		st := changed(row[extension.Degree:])
		if v.miss(st) != want {
			t.Fatalf("found no statement that misses in coordinate %d alone", i)
		}
		refused(t, st, sent.encoded, errClaim)
	}
}

// A root that is changed in a finished proof fails the work first. This prover sends the wrong one.
func TestEachWordOfARootCounts(t *testing.T) {
	for tree := range second + 1 {
		moment := tree.String() + " root"
		for at := 3; at < commitment.DigestSize; at += 4 {
			sent := honest(1).with(moment, func(p *prover) { p.roots[tree][at] ^= 1 }).forge(t)
			sent.failsOnly(t, moment)
			refused(t, sent.st, sent.encoded, errCommitment)
		}
	}
}

func TestAlphaAndBetaDependOnTheStatementAndTheRoot(t *testing.T) {
	points := func(digest, root byte) []extension.Element {
		c := new(conversation)
		c.layout, _ = newLayout(prooftest.Login)
		c.roots[first][0] = root
		c.afterFirstRoot(&prooftest.Statement{Size: c.shape, Hash: [32]byte{digest}})
		return slices.Concat(c.alpha[:c.rowRounds], c.beta[:])
	}
	otherDigest, otherRoot := points(1, 0), points(0, 1)
	for j, a := range points(0, 0) {
		if a == otherDigest[j] || a == otherRoot[j] {
			t.Errorf("entry %d of the two points stays", j)
		}
	}
}
