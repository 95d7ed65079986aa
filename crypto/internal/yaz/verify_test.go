package yaz

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/proof/prooftest"
)

func expect(t *testing.T, what string, st proof.Statement, encoded []byte, want error) {
	t.Helper()
	if err := (System{}).Verify(st, encoded); !errors.Is(err, want) {
		t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

func TestFalseLinearConstraintIsRefused(t *testing.T) {
	for _, row := range []int{0, small.Constraints - 1} {
		_, st, x := smallInstance()
		st.Z[row] = field.Add(st.Z[row], field.One())
		expect(t, fmt.Sprint("row ", row), st, must(System{}.Prove(seeded(t.Name()), st, x)), errHash)
	}
}

// A skewed statement misses one linear constraint at one vector.
type skewed struct {
	*prooftest.Statement
	at field.Vector
}

func (s skewed) Apply(dst, x field.Vector) {
	if s.Statement.Apply(dst, x); slices.Equal(x, s.at) {
		dst[0] = field.Add(dst[0], field.One())
	}
}

// A false witness fails in every round, so it would not show that only one is checked.
func TestEachRoundChecksTheLinearConstraints(t *testing.T) {
	l, st, x := smallInstance()
	encoded := must(System{}.Prove(seeded(t.Name()), st, x))
	for i, round := range must(l.decode(encoded)).rounds {
		expect(t, fmt.Sprint("round ", i), skewed{st, round.z0[:l.Cells()]}, encoded, errHash)
	}
}

// Each statement is made for its false witness, so that the linear constraints hold.
func TestFalseBitOrProductIsRefused(t *testing.T) {
	for _, run := range []span{{0, 1500}, {1500, 200}, {1700, 200}, {1900, 200}} {
		for _, cell := range []int{run.start, run.start + run.n - 1} {
			for _, value := range []int64{2, -1} {
				_, x := prooftest.Instance(small, 1)
				x[cell] = field.FromInt(value)
				st := prooftest.StatementFor(small, x)
				expect(t, fmt.Sprintf("%d in cell %d", value, cell), st, must(System{}.Prove(seeded(t.Name()), st, x)), errHash)
			}
		}
	}
}

func TestStatementIsBound(t *testing.T) {
	_, st, x := smallInstance()
	encoded := must(System{}.Prove(seeded(t.Name()), st, x))
	other := *st
	other.Hash[31]++
	expect(t, "another digest", &other, encoded, errHash)

	move, honest := new(firstMove), new(firstMove).hash(st)
	other = *st
	for _, n := range []*int{&other.Size.Bits, &other.Size.Products, &other.Size.Constraints} {
		*n++
		if move.hash(&other) == honest {
			t.Errorf("the hash does not tell %+v from %+v", other.Size, st.Size)
		}
		*n--
	}
}

// toward returns the step of the given size that brings z closer to zero.
func toward(z, size int64) int64 {
	if z > 0 {
		return -size
	}
	return size
}

func TestEveryFieldIsBound(t *testing.T) {
	l, st, x := smallInstance()
	encoded := must(System{}.Prove(seeded(t.Name()), st, x))
	refuse := func(what string, change func(*argument)) {
		arg := must(l.decode(encoded))
		change(arg)
		expect(t, what, st, l.encode(arg), errHash)
	}
	bump := func(e *field.Element) { *e = field.Add(*e, field.One()) }
	refuse("hash", func(a *argument) { a.hash[hashSize-1]++ })
	refuse("top of c1", func(a *argument) { a.c1.top[1][topLen-1][degree-1] ^= 1 })
	refuse("padding of c1", func(a *argument) { bump(&a.c1.bottom[l.cells()-1]) })
	refuse("order of rounds", func(a *argument) { a.rounds[0], a.rounds[1] = a.rounds[1], a.rounds[0] })
	for i := range rounds {
		for name, change := range map[string]func(*round){
			"top of c3":     func(r *round) { r.c3.top[0][0][0] ^= 1 },
			"padding of c3": func(r *round) { bump(&r.c3.bottom[l.quadratics()-1]) },
			"z0":            func(r *round) { bump(&r.z0[0]) },
			"padding of z0": func(r *round) { bump(&r.z0[l.cells()-1]) },
			"s' of z1":      func(r *round) { r.z1[topLen*degree]++ },
			"s' of z2":      func(r *round) { r.z2[topLen*degree]++ },
			// Each of the rest shows mod only one factor of Q.
			"e1 of z1": func(r *round) { r.z1[0] += toward(r.z1[0], prime1) },
			"e1 of z2": func(r *round) { r.z2[0] += toward(r.z2[0], prime2) },
		} {
			refuse(fmt.Sprintf("%s in round %d", name, i), func(a *argument) { change(&a.rounds[i]) })
		}
		// The bottom half alone lets e2 stand in for the message.
		refuse(fmt.Sprint("e2 against z0 in round ", i), func(a *argument) {
			r := &a.rounds[i]
			bump(&r.z0[l.cells()-1])
			r.z1[len(r.z1)-1]--
		})
	}
}

// Adding a commitment to zero, and α times its opening to the responses, keeps every equation true.
// Only the hash of c1 or c3 itself can tell.
func TestSentCommitmentsAreHashed(t *testing.T) {
	l, st, x := smallInstance()
	encoded := must(System{}.Prove(seeded(t.Name()), st, x))
	shift := func(c *commitment) {
		e := make(opening, openingLen(len(c.bottom)))
		e[0] = 1
		c.combine(1, 1, commit(make(field.Vector, len(c.bottom)), e))
	}
	honest := l.recoverFirstMove(st, must(l.decode(encoded)))

	arg := must(l.decode(encoded))
	alphas := challenges(arg.hash)
	shift(arg.c1)
	for i, alpha := range alphas {
		arg.rounds[i].z1[0] += alpha
	}
	if l.recoverFirstMove(st, arg).rounds != honest.rounds {
		t.Error("shifting c1 broke an equation")
	}
	expect(t, "shifted c1", st, l.encode(arg), errHash)

	for i, alpha := range alphas {
		arg := must(l.decode(encoded))
		shift(arg.rounds[i].c3)
		arg.rounds[i].z2[0] += alpha
		if l.recoverFirstMove(st, arg).rounds[i].c4 != honest.rounds[i].c4 {
			t.Error("shifting c3 broke an equation")
		}
		expect(t, fmt.Sprint("shifted c3 in round ", i), st, l.encode(arg), errHash)
	}
}

// This prover picks one response and never starts over, so all but the bound holds.
func TestResponsesAreBounded(t *testing.T) {
	l, st, x := smallInstance()
	c := l.newCoins()
	try := func(what string, want error, set func()) {
		if err := c.draw(seeded(t.Name())); err != nil {
			t.Fatal(err)
		}
		set()
		expect(t, what, st, l.encode(l.attempt(st, x, c)), want)
	}
	const edge = 1<<49 - 1<<26
	for i := range c.rounds {
		r := &c.rounds[i]
		for z, want := range map[int64]error{edge - 1: nil, 1 - edge: nil, edge: errLong, -edge: errLong} {
			try(fmt.Sprintf("%d in z1 of round %d", z, i), want, func() { c.s1[0], r.s2[0] = 0, z })
			try(fmt.Sprintf("%d in z2 of round %d", z, i), want, func() { r.s3[len(r.s3)-1], r.s4[len(r.s4)-1] = 0, -z })
		}
	}
}

func TestLengthAndVersionAreChecked(t *testing.T) {
	_, st, x := smallInstance()
	encoded := must(System{}.Prove(seeded(t.Name()), st, x))
	for _, n := range []int{0, 1, 2, headerSize, len(encoded) - 1} {
		expect(t, fmt.Sprint(n, " bytes"), st, encoded[:n:n], errSize)
	}
	expect(t, "a spare byte", st, append(slices.Clone(encoded), 0), errSize)
	for _, header := range [][]byte{{proof.TagLigero, version}, {proof.TagLattice, version + 1}} {
		expect(t, fmt.Sprintf("header %x", header), st, append(header, encoded[2:]...), proof.ErrVersion)
	}
}

func TestEncodingIsCanonical(t *testing.T) {
	l, st, x := smallInstance()
	encoded := must(System{}.Prove(seeded(t.Name()), st, x))
	if !slices.Equal(l.encode(must(l.decode(encoded))), encoded) {
		t.Error("a proof changed in decoding and encoding")
	}
	for k, p := range []uint64{prime1, prime2} {
		for residue, want := range map[uint64]error{p - 1: errHash, p: errResidue} {
			arg := must(l.decode(encoded))
			arg.c1.top[k][0][0] = residue
			expect(t, fmt.Sprint(residue, " in c1"), st, l.encode(arg), want)
			arg = must(l.decode(encoded))
			arg.rounds[rounds-1].c3.top[k][topLen-1][degree-1] = residue
			expect(t, fmt.Sprint(residue, " in c3"), st, l.encode(arg), want)
		}
	}

	// An element below 2^31 - q has a second form, with q added, which a lax decoder would accept.
	for name, n := range map[string]int{"c1": l.cells(), "c3": l.quadratics(), "z0": l.cells()} {
		forged := slices.Clone(encoded)
		c3, z0, _, _ := l.roundFields(forged, 2)
		b := map[string][]byte{"c1": forged[headerSize+commitmentSize(0):], "c3": c3[commitmentSize(0):], "z0": z0}[name]
		v := make([]uint64, n)
		unpack(v, b, field.Bits, 0)
		v[slices.Index(v, slices.Min(v))] += field.Q
		pack(b, v, field.Bits, 0)
		if err := (System{}).Verify(st, forged); err == nil || errors.Is(err, errHash) {
			t.Errorf("an unreduced element in %s: got %v", name, err)
		}
	}
}

func TestRandomDamageIsRefused(t *testing.T) {
	_, st, x := smallInstance()
	valid := must(System{}.Prove(seeded(t.Name()), st, x))
	r := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		at := r.IntN(len(valid))
		checkSplice(t, st, valid, uint32(at), []byte{valid[at] ^ 1<<r.IntN(8)}, 0)
	}
}
