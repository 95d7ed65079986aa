package statement

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/gf"
	"github.com/ktaa/ktaa/crypto/internal/relation"
	"github.com/ktaa/ktaa/crypto/internal/ring"
	"github.com/ktaa/ktaa/crypto/internal/signature"
	"github.com/ktaa/ktaa/crypto/internal/wprf"
)

// JoinPublic is what the manager sees of a join.
type JoinPublic struct {
	Group      *signature.Group
	Context    [32]byte   // of whatever else the proof is bound to
	Key        gf.Element // y
	Commitment *signature.Commitment
}

// JoinSecret is what the applicant knows.
type JoinSecret struct {
	Key     *wprf.Key
	Opening *signature.Opening
}

// A Join says: I know the key of y, and the commitment holds y and nothing else.
type Join struct{ instance }

var errZeroKey = errors.New("the public key is zero")

// NewJoin returns the statement for p.
func NewJoin(p *JoinPublic) (*Join, error) {
	switch {
	case !p.Key.Valid():
		return nil, fmt.Errorf("the public key: %w", errDigit)
	case p.Key == gf.Element{}: // everyone knows k = 0
		return nil, errZeroKey
	}
	return buildJoin(p), nil
}

func buildJoin(p *JoinPublic) *Join {
	b := new(relation.Builder)

	// 1. k is ternary, and y = Eval(k, a)[:256].
	keyOf(b, publicDigits(p.Key))

	// 2. r is ternary, and cmt = A·r + D·m, where m is the bits of y and then zeros.
	r := b.Ternary("r", signature.V1Len*ring.N, relation.Input("r"))
	m := relation.Public(messageCells(Message(p.Key, &Attributes{})))
	cmt := slices.Concat(p.Commitment[0].Vector(), p.Commitment[1].Vector(), p.Commitment[2].Vector())
	b.Equal("commitment", relation.Public(cmt), matrixA().Times(r).Plus(matrixD(p.Group).Times(m)))

	return &Join{newInstance(b, "ktaa/1/statement/join", groupName(p.Group), p.Context[:], p.Key[:], cmt.Append(nil))}
}

// Witness returns the cells for s.
func (j *Join) Witness(s *JoinSecret) (field.Vector, error) { return j.Solve(s.inputs()) }

func (s *JoinSecret) inputs() relation.Inputs {
	return relation.Inputs{"k": s.Key.Poly().Vector(), "r": fromShorts(s.Opening[:])}
}
