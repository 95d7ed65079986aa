package ligero

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/commitment"
	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/proof/prooftest"
	"github.com/ktaa/ktaa/crypto/internal/transcript"
)

func TestProofIsBoundToItsStatement(t *testing.T) {
	st, x := prooftest.Instance(small, 1)
	encoded := prove(t, 1, st, x)
	for name, change := range map[string]func(*prooftest.Statement){
		"digest": func(s *prooftest.Statement) { s.Hash[31] ^= 1 },
		"target": func(s *prooftest.Statement) { s.Z = prooftest.PlusOne(s.Z, 3) },
		"matrix": func(s *prooftest.Statement) { s.Weights = prooftest.PlusOne(s.Weights, small.Cells()-1) },
	} {
		other := *st
		if change(&other); (System{}).Verify(&other, encoded) == nil {
			t.Errorf("the proof holds for another %s", name)
		}
	}
	// The shape counts even if a statement's digest leaves it out.
	for _, change := range []func(*proof.Shape){
		func(s *proof.Shape) { s.Bits++ }, func(s *proof.Shape) { s.Products++ }, func(s *proof.Shape) { s.Constraints++ },
	} {
		other := *st
		if change(&other.Size); newSeed(&other, commitment.Digest{}) == newSeed(st, commitment.Digest{}) {
			t.Errorf("%+v gives the same seed", other.Size)
		}
	}
}

func TestEveryFieldIsBound(t *testing.T) {
	st, x := prooftest.Instance(small, 1)
	encoded := prove(t, 1, st, x)
	l, _ := newLayout(small)
	sizes := []int{1, 1, commitment.DigestSize}
	for n := range responses {
		sizes = append(sizes, l.responseSize(testOf(n)))
	}
	sizes = append(sizes, slices.Repeat([]int{commitment.SaltSize}, Queries)...)
	sizes = append(sizes, field.EncodedLen(l.height()*Queries))
	sizes = append(sizes, slices.Repeat([]int{commitment.DigestSize}, (len(encoded)-l.fixedSize())/commitment.DigestSize)...)

	r, at := rand.New(rand.NewPCG(1, 1)), 0
	for _, size := range sizes {
		bits := []int{r.IntN(8 * size)}
		if size > commitment.DigestSize {
			bits = append(bits, 0, 8*size-1) // the last is often a spare bit
			for range size / 200 {
				bits = append(bits, r.IntN(8*size))
			}
		}
		for _, bit := range bits {
			encoded[at+bit/8] ^= 1 << (bit % 8)
			if (System{}).Verify(st, encoded) == nil {
				t.Errorf("bit %d of the field at byte %d is free", bit, at)
			}
			encoded[at+bit/8] ^= 1 << (bit % 8)
		}
		at += size
	}
	if err := (System{}).Verify(st, encoded); err != nil || at != len(encoded) {
		t.Errorf("the fields cover %d of %d bytes; %v", at, len(encoded), err)
	}
}

func TestLengthIsExact(t *testing.T) {
	st, x := prooftest.Instance(small, 1)
	encoded := prove(t, 1, st, x)
	l, _ := newLayout(small)
	for _, n := range []int{0, 1, 2, 40, l.fixedSize() - 1} {
		refused(t, st, encoded[:n:n], errMalformed)
	}
	for _, n := range []int{l.fixedSize(), len(encoded) - commitment.DigestSize, len(encoded) - 1} {
		refused(t, st, encoded[:n:n], errCommitment)
	}
	for _, extra := range []int{1, commitment.DigestSize, 1 << 20} {
		refused(t, st, slices.Concat(encoded, make([]byte, extra)), errCommitment)
	}
}

func TestUnknownVersion(t *testing.T) {
	st, x := prooftest.Instance(small, 1)
	body := prove(t, 1, st, x)[len(header):]
	refused(t, st, append([]byte{proof.TagLattice, version}, body...), proof.ErrVersion)
	refused(t, st, append([]byte{proof.TagLigero, version + 1}, body...), proof.ErrVersion)
}

// addQ gives the first element of a packed vector its other 31-bit form, if it has one.
func addQ(packed []byte) bool {
	word := binary.LittleEndian.Uint32(packed)
	if word&(1<<31-1)+field.Q >= 1<<31 {
		return false
	}
	binary.LittleEndian.PutUint32(packed, word+field.Q)
	return true
}

// With zero masks over zero rows everything is 0, which can also be written q.
func TestElementsHaveOneForm(t *testing.T) {
	x := make(field.Vector, small.Cells())
	st, p := prooftest.StatementFor(small, x), new(prover)
	if err := p.load(prooftest.Seeded(1), small, x); err != nil {
		t.Fatal(err)
	}
	clear(p.values.All)
	for i := range p.polys {
		p.interpolate(i)
	}
	root := p.commit()
	seed := newSeed(st, root)
	p.respond(st, seed)
	finish := func(encodedResponses []byte) []byte {
		p.tree.Open(&p.opening, seed.columns(p.columns(), encodedResponses))
		return p.appendOpening(slices.Concat(header[:], root[:], encodedResponses))
	}
	encodedResponses := p.appendResponses(nil)
	encoded := finish(encodedResponses)
	if err := (System{}).Verify(st, encoded); err != nil {
		t.Fatal(err)
	}
	if !addQ(encoded[len(header)+commitment.DigestSize+p.responsesSize()+Queries*commitment.SaltSize:]) || !addQ(encodedResponses) {
		t.Fatal("an element is not zero")
	}
	refused(t, st, encoded, errMalformed)
	refused(t, st, finish(encodedResponses), errMalformed)
}

func TestCoefficientsAreIndependent(t *testing.T) {
	st, _ := prooftest.Instance(small, 1)
	l, _ := newLayout(small)
	seen := map[field.Element]bool{}
	for _, s := range []seed{{transcript.State{1}}, {transcript.State{2}}} {
		var challenges [Repetitions]challenge
		for _, job := range l.challengeJobs(&challenges, st, s) {
			job()
		}
		for n, c := range challenges {
			for _, a := range slices.Concat(c.proximity, c.quadratic, c.r) {
				if seen[a] {
					t.Fatalf("repetition %d repeats a coefficient", n)
				}
				seen[a] = true
			}
		}
	}
}

// A response that the columns ignore could be chosen after them, to agree on each.
func TestColumnsDependOnEveryResponse(t *testing.T) {
	st, x := prooftest.Instance(small, 1)
	encoded := prove(t, 1, st, x)
	honest, at := decoded(t, st, encoded), len(header)+commitment.DigestSize
	for n := range responses {
		size := honest.responseSize(testOf(n))
		for _, i := range []int{at, at + size - 1} {
			v, changed := new(verifier), slices.Clone(encoded)
			changed[i] ^= 1
			_ = v.decode(st, changed) // it derives the columns before it can fail
			if len(v.opening.Columns) != Queries || slices.Equal(v.opening.Columns, honest.opening.Columns) {
				t.Errorf("byte %d of response %d leaves the columns as they were", i-at, n)
			}
		}
		at += size
	}
}

func TestColumnsAreDistinctAndUniform(t *testing.T) {
	const n, draws = Blowup << minLogK, 1000
	counts := make([]int, n)
	for i := range draws {
		columns := seed{transcript.State{byte(i)}}.columns(n, []byte{byte(i >> 8)})
		if !slices.IsSorted(columns) || len(slices.Compact(slices.Clone(columns))) != Queries {
			t.Fatalf("not %d distinct columns: %v", Queries, columns)
		}
		for _, column := range columns {
			counts[column]++
		}
	}
	if z := chiSquare(counts); z > 4 {
		t.Errorf("the columns are %.1f deviations from uniform", z)
	}
}

// TestTreeAgainstItsDefinition rebuilds the commitment with plain SHA-256 and whole FFTs.
func TestTreeAgainstItsDefinition(t *testing.T) {
	_, x := prooftest.Instance(small, 1)
	p := new(prover)
	if err := p.load(prooftest.Seeded(1), small, x); err != nil {
		t.Fatal(err)
	}
	leaves := make([][]byte, p.columns())
	for j := range leaves {
		leaves[j] = append([]byte{0, 0, 0, 0}, p.tree.Salts[32*j:][:32]...)
	}
	for _, poly := range p.polys {
		word := make(field.Vector, p.columns())
		copy(word, poly)
		field.NewDomain(p.columns(), field.Generator()).Evaluate(word, word)
		for j, a := range word {
			leaves[j] = binary.BigEndian.AppendUint32(leaves[j], field.Uint32(a))
		}
	}
	var root func(leaves [][]byte) commitment.Digest
	root = func(leaves [][]byte) commitment.Digest {
		if len(leaves) == 1 {
			return sha256.Sum256(leaves[0])
		}
		left, right := root(leaves[:len(leaves)/2]), root(leaves[len(leaves)/2:])
		return sha256.Sum256(slices.Concat([]byte{0, 0, 0, 1}, left[:], right[:]))
	}
	if p.commit() != root(leaves) {
		t.Error("the roots differ")
	}
}

// FuzzVerify splices bytes into a valid proof, which is far too long for the
// fuzzer to change well by itself.
func FuzzVerify(f *testing.F) {
	st, x := prooftest.Instance(small, 1)
	valid := prove(f, 1, st, x)
	f.Add(uint32(0), uint32(0), []byte{})
	f.Add(uint32(0), uint32(len(valid)), header[:])
	f.Add(uint32(len(valid)), uint32(0), make([]byte, commitment.DigestSize))
	f.Add(uint32(len(valid)/2), uint32(4), []byte{255, 255, 255, 255})
	f.Add(uint32(len(valid)-40), uint32(1), []byte{7})
	f.Fuzz(func(t *testing.T, at, drop uint32, insert []byte) {
		at %= uint32(len(valid)) + 1
		drop %= uint32(len(valid)) - at + 1
		encoded := slices.Concat(valid[:at], insert, valid[at+drop:])
		err := System{}.Verify(st, encoded)
		if (err == nil) != slices.Equal(encoded, valid) {
			t.Errorf("got %v", err)
		}
		if errors.Is(err, errSum) || errors.As(err, new(mismatch)) {
			t.Errorf("a changed proof passed its commitment: %v", err)
		}
	})
}
