package ligero

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/commitment"
	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/memory"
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
	root      commitment.Digest
	seed      seed
	responses memory.Matrix      // on the subgroup of order 2K, or its first half
	opening   commitment.Opening // its salts and siblings are slices of the proof

	evaluator  commitment.Evaluator
	challenges [Repetitions]challenge
	claimed    memory.Matrix // the responses at the opened columns
	expected   memory.Matrix // what the opened columns make of them
}

var verifiers memory.Pool[verifier]

// Verify returns nil if the proof holds for st.
func (System) Verify(st proof.Statement, encoded []byte) error {
	v := verifiers.Get()
	defer verifiers.Put(v)
	err := v.decode(st, encoded)
	if err == nil {
		err = v.check(st)
	}
	v.opening.Salts, v.opening.Siblings = nil, nil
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
	v.root = commitment.Digest(take(commitment.DigestSize))
	v.seed = newSeed(st, v.root)
	v.opening.Columns = v.seed.columns(v.columns(), b[:v.responsesSize()])

	v.responses.Resize(responses, 2*v.k)
	for n := range responses {
		t, response := testOf(n), v.responses.Row(n)
		clear(response[:v.zeros(t)])
		if err := response[v.zeros(t):v.degree(t)].Decode(take(v.responseSize(t))); err != nil {
			return fmt.Errorf("%w: in a %v response, %w", errMalformed, t, err)
		}
	}
	v.opening.Salts = take(Queries * commitment.SaltSize)
	v.opening.Cells.Resize(v.height(), Queries)
	if err := v.opening.Cells.All.Decode(take(field.EncodedLen(len(v.opening.Cells.All)))); err != nil {
		return fmt.Errorf("%w: in the opened columns, %w", errMalformed, err)
	}
	// Another statement or a changed byte gives other columns, and mostly ends here.
	if v.opening.Siblings = b; len(b) != commitment.SiblingsSize(v.columns(), v.opening.Columns) {
		return fmt.Errorf("%w: the Merkle proof has the wrong length", errCommitment)
	}
	return nil
}

func (v *verifier) check(st proof.Statement) error {
	var committed bool
	jobs := append([]func(){
		func() { committed = v.opening.Root(v.columns()) == v.root },
		v.evaluateResponses,
	}, v.challengeJobs(&v.challenges, st, v.seed)...)
	parallel.For(len(jobs), func(i int) { jobs[i]() })
	if !committed {
		return errCommitment
	}
	return v.checkResponses()
}

func (v *verifier) evaluateResponses() {
	code, work := v.code(), memory.Scratch(3, v.k)
	defer memory.Release(work)
	v.evaluator.Reset(code.Code, v.opening.Columns)
	v.claimed.Resize(responses, Queries)
	for n := range responses {
		poly := work.All[:v.degree(testOf(n))]
		code.interpolate(poly, v.responses.Row(n)[:len(poly)])
		v.evaluator.Evaluate(v.claimed.Row(n), poly, work.Row(2))
	}
}

// checkResponses is the three tests. The responses' degrees, and the quadratic
// ones' zeros, hold by the way they are encoded.
func (v *verifier) checkResponses() error {
	for n, c := range v.challenges {
		if v.responses.Row(linear.response(n))[:v.k].Sum() != c.target {
			return errSum
		}
	}
	code := v.code()
	v.combine(&v.expected, &v.opening.Cells, &v.challenges, func(dst, onH, scratch field.Vector) {
		code.h.Interpolate(onH, onH)
		v.evaluator.Evaluate(dst, onH, scratch)
	})
	for n := range responses {
		if !slices.Equal(v.claimed.Row(n), v.expected.Row(n)) {
			return mismatch(n)
		}
	}
	return nil
}
