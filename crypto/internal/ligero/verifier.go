package ligero

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/parallel"
	"github.com/ktaa/ktaa/crypto/internal/proof"
)

var (
	errMalformed  = errors.New("malformed proof")
	errCommitment = errors.New("the opened columns are not the committed ones")
	errSum        = errors.New("the linear constraints do not hold")
)

// A mismatch is the number of a response that the opened columns contradict.
type mismatch int

func (m mismatch) Error() string {
	return fmt.Sprintf("the opened columns contradict the %v test", testOf(int(m)))
}

// A verifier is the state of one verification. Its memory depends on the
// statement alone.
type verifier struct {
	layout
	root            digest
	seed            seed
	responses       matrix // on the subgroup of order 2K, or its first half
	queried         []int
	opened          matrix
	salts, siblings []byte // slices of the proof

	hasher     hasher
	evaluator  evaluator
	challenges [Repetitions]challenge
	claimed    matrix // the responses at the opened columns
	expected   matrix // what the opened columns make of them
}

var verifiers pool[verifier]

// Verify returns nil if the proof holds for st.
func (System) Verify(st proof.Statement, encoded []byte) error {
	v := verifiers.get()
	defer verifiers.put(v)
	err := v.decode(st, encoded)
	if err == nil {
		err = v.check(st)
	}
	v.salts, v.siblings = nil, nil
	if err != nil {
		return fmt.Errorf("ligero: %w", err)
	}
	return nil
}

// decode accepts only the one encoding of a proof, and derives its columns.
func (v *verifier) decode(st proof.Statement, b []byte) (err error) {
	if v.layout, err = newLayout(st.Shape()); err != nil {
		return err
	}
	if len(b) >= len(header) && [len(header)]byte(b) != header {
		return fmt.Errorf("%w: the proof has system %d, version %d; this verifier reads system %d, version %d",
			proof.ErrVersion, b[0], b[1], header[0], header[1])
	}
	if len(b) < v.fixedSize() {
		return fmt.Errorf("%w: %d bytes are too few for this statement", errMalformed, len(b))
	}
	take := func(n int) (part []byte) {
		part, b = b[:n], b[n:]
		return part
	}
	take(len(header))
	v.root = digest(take(digestSize))
	v.seed = newSeed(st, v.root)
	v.queried = v.seed.columns(v.columns(), b[:v.responsesSize()])

	v.responses.resize(responses, 2*v.k)
	for n := range responses {
		t, response := testOf(n), v.responses.row(n)
		clear(response[:v.zeros(t)])
		if err := response[v.zeros(t):v.degree(t)].Decode(take(v.responseSize(t))); err != nil {
			return fmt.Errorf("%w: in a %v response, %w", errMalformed, t, err)
		}
	}
	v.salts = take(Queries * saltSize)
	v.opened.resize(v.height(), Queries)
	if err := v.opened.all.Decode(take(field.EncodedLen(len(v.opened.all)))); err != nil {
		return fmt.Errorf("%w: in the opened columns, %w", errMalformed, err)
	}
	// Another statement or a changed byte gives other columns, and mostly ends here.
	if v.siblings = b; len(b) != len(siblings(v.columns(), v.queried))*digestSize {
		return fmt.Errorf("%w: the Merkle proof has the wrong length", errCommitment)
	}
	return nil
}

func (v *verifier) check(st proof.Statement) error {
	var committed bool
	jobs := append([]func(){
		func() { committed = v.openedRoot() == v.root },
		v.evaluateResponses,
	}, v.challengeJobs(&v.challenges, st, v.seed)...)
	parallel.For(len(jobs), func(i int) { jobs[i]() })
	if !committed {
		return errCommitment
	}
	return v.checkResponses()
}

// openedRoot returns the root that the opened columns and siblings lead to.
func (v *verifier) openedRoot() digest {
	v.hasher.reset(v.height(), Queries)
	for i := range v.height() {
		v.opened.row(i).Uint32s(v.hasher.row(i))
	}
	leaves := make([]digest, Queries)
	v.hasher.hashLeaves(leaves, v.salts)
	rest := v.siblings
	return climb(v.columns(), v.queried, leaves, func(int) (next digest) {
		next, rest = digest(rest), rest[digestSize:]
		return next
	}, parent)
}

func (v *verifier) evaluateResponses() {
	code, work := v.code(), scratch(3, v.k)
	defer scratches.put(work)
	v.evaluator.reset(code, v.queried)
	v.claimed.resize(responses, Queries)
	for n := range responses {
		poly := work.all[:v.degree(testOf(n))]
		code.interpolate(poly, v.responses.row(n)[:len(poly)])
		v.evaluator.evaluate(v.claimed.row(n), poly, work.row(2))
	}
}

// checkResponses is the three tests. The responses' degrees, and the quadratic
// ones' zeros, hold by the way they are encoded.
func (v *verifier) checkResponses() error {
	for n, c := range v.challenges {
		if v.responses.row(linear.response(n))[:v.k].Sum() != c.target {
			return errSum
		}
	}
	code := v.code()
	v.combine(&v.expected, &v.opened, &v.challenges, func(dst, onH, scratch field.Vector) {
		code.h.Interpolate(onH, onH)
		v.evaluator.evaluate(dst, onH, scratch)
	})
	for n := range responses {
		if !slices.Equal(v.claimed.row(n), v.expected.row(n)) {
			return mismatch(n)
		}
	}
	return nil
}
