package ligero

import (
	"errors"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/proof/prooftest"
)

// A cheat is the real prover, with a chance to meddle between its steps. Each
// one below passes every check of the verifier's but one.
type cheat struct {
	beforeCommit func(p *prover)
	afterRespond func(p *prover)
	afterOpen    func(p *prover, columns []int)
}

func (c cheat) prove(t *testing.T, st proof.Statement, x field.Vector) []byte {
	t.Helper()
	p := new(prover)
	if err := p.load(prooftest.Seeded(1), st.Shape(), x); err != nil {
		t.Fatal(err)
	}
	if c.beforeCommit != nil {
		c.beforeCommit(p)
	}
	root := p.commit()
	seed := newSeed(st, root)
	p.respond(st, seed)
	if c.afterRespond != nil {
		c.afterRespond(p)
	}
	columns := seed.columns(p.columns(), p.appendResponses(nil))
	p.tree.Open(&p.opening, columns)
	if c.afterOpen != nil {
		c.afterOpen(p, columns)
	}
	return p.appendOpening(p.appendResponses(slices.Concat(header[:], root[:])))
}

func refused(t *testing.T, st proof.Statement, encoded []byte, want error) {
	t.Helper()
	if err := (System{}).Verify(st, encoded); !errors.Is(err, want) {
		t.Errorf("got %v, want: %v", err, want)
	}
}

// shortfall is what a linear response lacks of its sum.
func shortfall(p *prover, n int) field.Element {
	return field.Sub(p.challenges[n].target, p.responses.Row(linear.response(n))[:p.k].Sum())
}

// mendSum adds the constant that gives a linear response its sum, and returns it.
func mendSum(p *prover, n int) field.Element {
	c := field.Mul(shortfall(p, n), field.Inv(field.New(uint32(p.k))))
	addConstant(p.responses.Row(linear.response(n)), c)
	return c
}

func addConstant(v field.Vector, c field.Element) {
	for i := range v {
		v[i] = field.Add(v[i], c)
	}
}

// falseLinear returns a witness that breaks one linear constraint and nothing else.
func falseLinear() (*prooftest.Statement, field.Vector) {
	st, x := prooftest.Instance(small, 1)
	x[0] = field.Sub(field.One(), x[0])
	return st, x
}

func TestCheatWithoutMeddlingIsTheProver(t *testing.T) {
	st, x := prooftest.Instance(small, 1)
	if !slices.Equal(cheat{}.prove(t, st, x), prove(t, 1, st, x)) {
		t.Error("the proofs differ")
	}
}

// edges lists the first and last cell of each row of a block of n cells.
func edges(first, n int) (cells []int) {
	l, _ := newLayout(small)
	for at := 0; at < n; at += l.cells() {
		cells = append(cells, first+at, first+min(at+l.cells(), n)-1)
	}
	return cells
}

func TestFalseLinearConstraint(t *testing.T) {
	st, x := falseLinear()
	refused(t, st, prove(t, 1, st, x), errSum)

	st, x = prooftest.Instance(small, 1)
	for _, row := range []int{0, small.Constraints - 1} {
		other := *st
		other.Z = prooftest.PlusOne(st.Z, row)
		refused(t, &other, prove(t, 1, &other, x), errSum)
	}
}

func TestBitThatIsTwo(t *testing.T) {
	for _, cell := range edges(0, small.Bits) {
		_, x := prooftest.Instance(small, 1)
		x[cell] = field.New(2)
		st := prooftest.StatementFor(small, x)
		refused(t, st, prove(t, 1, st, x), mismatch(quadratic.response(0)))
	}
}

func TestFalseProduct(t *testing.T) {
	_, honest := prooftest.Instance(small, 1)
	for block := range 3 {
		for _, cell := range edges(small.Bits+block*small.Products, small.Products) {
			x := prooftest.PlusOne(honest, cell)
			st := prooftest.StatementFor(small, x)
			refused(t, st, prove(t, 1, st, x), mismatch(quadratic.response(0)))
		}
	}
}

// Errors in the same cell of two rows would cancel under equal coefficients.
func TestErrorsInTwoRowsDoNotCancel(t *testing.T) {
	l, _ := newLayout(small)
	out := small.Bits + 2*small.Products
	for _, cell := range []int{0, l.cells(), out + l.cells()} {
		_, x := prooftest.Instance(small, 1)
		if cell < small.Bits {
			x[cell] = field.New(2) // 2² - 2 = 2
		} else {
			x[cell] = field.Sub(x[cell], field.New(2))
		}
		x[out] = field.Add(x[out], field.New(2))
		st := prooftest.StatementFor(small, x)
		refused(t, st, prove(t, 1, st, x), mismatch(quadratic.response(0)))
	}
}

// A mask with the wrong sum spoils one repetition's sum, and nothing else.
func TestEachSumIsChecked(t *testing.T) {
	st, x := prooftest.Instance(small, 1)
	for n := range Repetitions {
		refused(t, st, cheat{beforeCommit: func(p *prover) {
			addConstant(p.values.Row(p.rows()+linear.response(n)), field.One())
			p.interpolate(p.rows() + linear.response(n))
		}}.prove(t, st, x), errSum)
	}
}

func TestFalseWitnessWithMendedSums(t *testing.T) {
	st, x := falseLinear()
	refused(t, st, cheat{afterRespond: func(p *prover) {
		for n := range Repetitions {
			mendSum(p, n)
		}
	}}.prove(t, st, x), mismatch(linear.response(0)))
}

// Adding a multiple of X^K - 1 to a row keeps its values on H. In a row that is
// never squared it keeps the other responses' degrees too, so only proximity sees it.
func TestRowOfTooHighADegree(t *testing.T) {
	st, x := prooftest.Instance(small, 1)
	l, _ := newLayout(small)
	raise := func(p *prover, row int, by int64) {
		addConstant(p.values.Row(row)[p.k:], field.FromInt(by))
		p.polys[row] = make(field.Vector, 2*p.k)
		p.code().interpolate(p.polys[row], p.values.Row(row))
	}
	want := mismatch(proximity.response(0))
	for row := l.bitRows; row < l.rows(); row++ {
		refused(t, st, cheat{beforeCommit: func(p *prover) { raise(p, row, 1) }}.prove(t, st, x), want)
	}
	// These two would cancel under equal coefficients.
	refused(t, st, cheat{beforeCommit: func(p *prover) {
		raise(p, l.bitRows, 1)
		raise(p, l.bitRows+1, -1)
	}}.prove(t, st, x), want)
}

func TestEachResponseIsChecked(t *testing.T) {
	st, x := prooftest.Instance(small, 1)
	for n := range responses {
		refused(t, st, cheat{afterRespond: func(p *prover) {
			response := p.responses.Row(n)
			copy(response, prooftest.PlusOne(response, p.degree(testOf(n))-1))
		}}.prove(t, st, x), mismatch(n))
	}
}

// The tests run after the commitment is checked, so they can be given any columns.
func TestEachOpenedColumnIsChecked(t *testing.T) {
	st, x := prooftest.Instance(small, 1)
	v := decoded(t, st, prove(t, 1, st, x))
	if err := v.check(st); err != nil {
		t.Fatal(err)
	}
	honest := v.opening.Cells.All
	for j := range Queries {
		n := j % responses
		v.opening.Cells.All = prooftest.PlusOne(honest, (v.rows()+n)*Queries+j)
		if err := v.checkResponses(); !errors.Is(err, mismatch(n)) {
			t.Errorf("column %d: got %v", j, err)
		}
	}
}

// Repetitions that shared coefficients would be as sound as one.
func TestEachResponseHasItsOwnCoefficients(t *testing.T) {
	st, x := prooftest.Instance(small, 1)
	v := decoded(t, st, prove(t, 1, st, x))
	if err := v.check(st); err != nil {
		t.Fatal(err)
	}
	for n := range responses {
		c := &v.challenges[n%Repetitions]
		coefficients := [...]*field.Vector{&c.proximity, &c.weights, &c.quadratic}[testOf(n)]
		honest := *coefficients
		*coefficients = prooftest.PlusOne(honest, len(honest)-1)
		if err := v.checkResponses(); !errors.Is(err, mismatch(n)) {
			t.Errorf("response %d: got %v", n, err)
		}
		*coefficients = honest
	}
}

// Masks chosen after the challenge would cover for any witness.
func TestColumnsThatWereNotCommitted(t *testing.T) {
	st, x := falseLinear()
	var mended [Repetitions]field.Element
	refused(t, st, cheat{
		afterRespond: func(p *prover) {
			for n := range mended {
				mended[n] = mendSum(p, n)
			}
		},
		afterOpen: func(p *prover, _ []int) {
			for n, c := range mended {
				addConstant(p.opening.Cells.Row(p.rows()+linear.response(n)), c)
			}
		},
	}.prove(t, st, x), errCommitment)
}

// A prover that knew the columns could mend a sum with a polynomial that
// vanishes on all of them.
func TestResponsesChosenAfterTheColumns(t *testing.T) {
	st, x := falseLinear()
	refused(t, st, cheat{afterOpen: func(p *prover, columns []int) {
		code, vanishing := p.code(), make(field.Vector, 2*p.k)
		vanishing[0] = field.One()
		for _, column := range columns {
			shifted := append(field.Vector{{}}, vanishing[:2*p.k-1]...)
			shifted.ScaleAdd(vanishing, field.Neg(code.Point(column)))
			vanishing = shifted
		}
		code.double.Evaluate(vanishing, vanishing)
		for n := range Repetitions {
			c := field.Mul(shortfall(p, n), field.Inv(vanishing[:p.k].Sum()))
			p.responses.Row(linear.response(n)).ScaleAdd(vanishing, c)
		}
	}}.prove(t, st, x), errCommitment)
}

// A prover that knew the coefficients could commit to masks with the missing sums.
func TestCommitmentChosenAfterTheCoefficients(t *testing.T) {
	st, x := falseLinear()
	refused(t, st, cheat{beforeCommit: func(p *prover) {
		p.respond(st, newSeed(st, p.commit()))
		for n := range Repetitions {
			addConstant(p.values.Row(p.rows()+linear.response(n)), mendSum(p, n))
			p.interpolate(p.rows() + linear.response(n))
		}
	}}.prove(t, st, x), errSum)
}
