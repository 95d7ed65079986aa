package printed

import (
	"io"
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/gauss"
)

const (
	// N is the number of slots. Every slot passed to this package is below it.
	N = 1024
	l = 10 // log N

	// gamma bounds a witness. The paper says O(s·√(lN)); this is eight
	// standard deviations of the witness in a full set.
	gamma = 992_000
)

// A PublicKey is that of the dynamic accumulator of Zhao et al.
type PublicKey struct {
	A  matrix
	Ut matrix // the columns of U, of which l in a row make U_i
}

// A SecretKey is R, by columns, with A·R = U.
type SecretKey [][]int32

// A Set is X.
type Set [N]bool

// A Witness is a short w with u = A·w + U_i·1.
type Witness []int32

// A State is what an update publishes: the slot, the sign of m*, and t_j = R_j·m*.
type State struct {
	Slot int
	Sign int32
	T    []int32
}

// KeyGen samples a preimage of each of the lN columns of a uniform U.
func KeyGen(rand io.Reader) (*PublicKey, SecretKey, error) {
	g, err := gauss.New(rand)
	if err != nil {
		return nil, nil, err
	}
	t, err := trapGen(rand, g)
	if err != nil {
		return nil, nil, err
	}
	pk, sk := &PublicKey{t.A, newMatrix(l*N, n)}, make(SecretKey, l*N)
	for i, column := range pk.Ut {
		if err := field.Uniform(rand, column); err != nil {
			return nil, nil, err
		}
		sk[i] = t.samplePre(g, column)
	}
	return pk, sk, nil
}

// addSlot adds sign·U_j·1 to u.
func (pk *PublicKey) addSlot(u field.Vector, j int, sign int32) {
	for _, column := range pk.Ut[j*l:][:l] {
		u.ScaleAdd(column, field.FromInt(int64(sign)))
	}
}

// addSlot adds sign·R_j·1 to w.
func (sk SecretKey) addSlot(w []int32, j int, sign int32) {
	for _, column := range sk[j*l:][:l] {
		for i, c := range column {
			w[i] += sign * c
		}
	}
}

// Acc returns the value u = U·m + A·r of X, and the Gaussian r.
func Acc(rand io.Reader, pk *PublicKey, X *Set) (u field.Vector, r []int32, err error) {
	g, err := gauss.New(rand)
	if err != nil {
		return nil, nil, err
	}
	r = make([]int32, m)
	g.Wide(r, s)
	u = pk.A.times(lift(r))
	for j, in := range X {
		if in {
			pk.addSlot(u, j, 1)
		}
	}
	return u, r, nil
}

// WitGen returns r plus R_j·1 for every j in X but i.
func WitGen(sk SecretKey, X *Set, r []int32, i int) Witness {
	w := slices.Clone(r)
	for j, in := range X {
		if in && j != i {
			sk.addSlot(w, j, 1)
		}
	}
	return w
}

// Verify reports whether w is short and u = A·w + U_j·1.
func Verify(pk *PublicKey, u field.Vector, j int, w Witness) bool {
	if !w.short() {
		return false
	}
	opened := pk.A.times(lift(w))
	pk.addSlot(opened, j, 1)
	return slices.Equal(opened, u)
}

func (w Witness) short() bool {
	return len(w) == m && -gamma <= slices.Min(w) && slices.Max(w) <= gamma
}

// UpdateAcc adds j to X, or deletes it if it is there, and returns the new value.
func UpdateAcc(pk *PublicKey, sk SecretKey, j int, u field.Vector, X *Set) (field.Vector, State) {
	state := State{Slot: j, Sign: 1, T: make([]int32, m)}
	if X[j] {
		state.Sign = -1
	}
	X[j] = !X[j]
	next := slices.Clone(u)
	pk.addSlot(next, j, state.Sign)
	sk.addSlot(state.T, j, state.Sign)
	return next, state
}

// UpdateWit returns w + t_j. The paper also passes the holder's slot, and never
// reads it: nothing stops the holder of slot j from applying its own revocation.
func UpdateWit(w Witness, state State) Witness {
	next := slices.Clone(w)
	for i, c := range state.T {
		next[i] += c
	}
	return next
}
