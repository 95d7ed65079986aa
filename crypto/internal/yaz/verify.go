package yaz

import (
	"errors"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/parallel"
	"github.com/ktaa/ktaa/crypto/internal/proof"
)

var (
	errLong = errors.New("lattice proof: a response is too long")
	errHash = errors.New("lattice proof: the responses do not match the hash")
)

// Verify returns nil if encoded is a proof for st. It takes any bytes.
func (System) Verify(st proof.Statement, encoded []byte) error {
	l, err := newLayout(st.Shape())
	if err != nil {
		return err
	}
	arg, err := l.decode(encoded)
	if err != nil {
		return err
	}
	// The commitment binds only short openings.
	if !arg.short() {
		return errLong
	}
	l.deriveMatrices()
	if l.recoverFirstMove(st, arg).hash(st) != arg.hash {
		return errHash
	}
	return nil
}

// short reports whether every entry of every z1 and z2 is below responseBound in size. It reads
// them all, since for the prover the place of a long entry depends on secrets.
func (arg *argument) short() bool {
	var signs int64
	for i := range arg.rounds {
		for _, z := range []opening{arg.rounds[i].z1, arg.rounds[i].z2} {
			for _, c := range z {
				signs |= (responseBound - 1 - c) | (responseBound - 1 + c)
			}
		}
	}
	return signs >= 0
}

// recoverFirstMove solves the verifier's three equations for the values that the proof leaves out.
func (l layout) recoverFirstMove(st proof.Statement, arg *argument) *firstMove {
	move, alphas := &firstMove{c1: arg.c1.hash()}, challenges(arg.hash)
	parallel.For(2*rounds, func(job int) {
		i := job / 2
		round, hashes, alpha := &arg.rounds[i], &move.rounds[i], alphas[i]
		if job%2 == 0 {
			// P·r = P·z0 - α·z, and c2 = Com(z0; z1) - α·c1.
			pr, c2 := l.apply(st, round.z0), commit(round.z0, round.z1)
			pr.ScaleAdd(st.Target(), field.FromInt(-alpha))
			c2.combine(1, -alpha, arg.c1)
			hashes.pr, hashes.c2 = hashVector(pr), c2.hash()
		} else {
			// c4 = α·c3 - Com(d; z2).
			c4 := commit(l.defect(round.z0, field.FromInt(alpha)), round.z2)
			c4.combine(-1, alpha, round.c3)
			hashes.c3, hashes.c4 = round.c3.hash(), c4.hash()
		}
	})
	return move
}

// defect returns d = α·z0_h - z0_i·z0_j, for every quadratic constraint.
func (l layout) defect(z0 field.Vector, alpha field.Element) field.Vector {
	d := make(field.Vector, l.quadratics())
	for _, f := range l.families() {
		part := f.at.of(d)
		part.Mul(f.i.of(z0), f.j.of(z0))
		part.Scale(part, field.FromInt(-1))
		part.ScaleAdd(f.h.of(z0), alpha)
	}
	return d
}
