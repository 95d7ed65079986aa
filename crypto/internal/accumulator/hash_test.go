package accumulator

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/ring"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func randomVector(seed string, n int) field.Vector {
	v := make(field.Vector, n)
	field.Derive(v, "test", []byte(seed))
	return v
}

// plainHash adds up, for each set bit, its polynomial of the key times a power of X.
func plainHash(label string, bits []uint32) (node Node) {
	key := make(field.Vector, len(bits))
	field.Derive(key, label)
	var sum [64]int64
	for at, bit := range bits {
		for i, e := range key[at/64*64:][:64] {
			if term := int64(bit * field.Uint32(e)); i+at%64 < 64 {
				sum[i+at%64] += term
			} else {
				sum[i+at%64-64] -= term
			}
		}
	}
	for i := range node {
		node[i] = field.FromInt(sum[i])
	}
	return node
}

func plainBits(v field.Vector) (bits []uint32) {
	for b := range 31 {
		for _, e := range v {
			bits = append(bits, field.Uint32(e)>>b&1)
		}
	}
	return bits
}

// plainRoot hashes leaves up by recursion.
func plainRoot(leaves []Node) Node {
	if len(leaves) == 1 {
		return leaves[0]
	}
	left, right := plainRoot(leaves[:len(leaves)/2]), plainRoot(leaves[len(leaves)/2:])
	return Parent(&left, &right)
}

func TestHashesMatchPlainReference(t *testing.T) {
	left, right := Node(randomVector("left", NodeSize)), Node(randomVector("right", NodeSize))
	left[0], right[63] = field.New(field.Q-1), field.New(0)
	if Parent(&left, &right) != plainHash("ktaa/1/hash/inner", append(plainBits(left[:]), plainBits(right[:])...)) {
		t.Error("Parent differs from the reference")
	}
	if base := Base([32]byte{1}, 2); BaseLeaf(base) != plainHash("ktaa/1/hash/base", plainBits(base.Vector())) {
		t.Error("BaseLeaf differs from the reference")
	}
	var block Block
	bits, random := make([]uint32, BlockSlots), rand.New(rand.NewPCG(1, 1))
	for i := range bits {
		bits[i] = random.Uint32N(2)
		block[i/64] |= uint64(bits[i]) << (i % 64)
	}
	if BlockLeaf(&block) != plainHash("ktaa/1/hash/block", bits) {
		t.Error("BlockLeaf differs from the reference")
	}
}

func TestTransposeIsAdjoint(t *testing.T) {
	for _, h := range []*Hash{InnerHash(), BlockHash(), BaseHash()} {
		x, r := randomVector("x", h.Bits()), randomVector("r", NodeSize)
		hx, hr := make(field.Vector, NodeSize), make(field.Vector, h.Bits())
		h.Apply(hx, x)
		h.Transpose(hr, r)
		if r.Dot(hx) != hr.Dot(x) {
			t.Errorf("the hash of %d bits has the wrong transpose", h.Bits())
		}
	}
}

func FuzzParseNode(f *testing.F) {
	node := Node(randomVector("node", NodeSize))
	f.Add(node.Append(nil))
	f.Add(bytes.Repeat([]byte{0xff}, NodeBytes))
	f.Fuzz(func(t *testing.T, data []byte) {
		if node, err := ParseNode(data); err == nil && !bytes.Equal(node.Append(nil), data) {
			t.Error("a node has two encodings")
		}
	})
}

func TestVectors(t *testing.T) {
	all := sha256.New()
	for k := 1; k <= 20; k++ {
		all.Write(NewTree([32]byte{byte(k)}, k).Append(nil))
	}
	s, random := emptySet(1<<16), rand.New(rand.NewPCG(2, 2))
	for range 100 {
		u := randomUpdate(s, random)
		if err := s.Apply(u); err != nil {
			t.Fatal(err)
		}
		for _, node := range append(u.Info.Nodes, u.Root) {
			all.Write(node.Append(nil))
		}
	}
	all.Write(s.Bitmap().Append(nil))
	const want = "7c03696fa7aac71aa207a5dcd244478a2de414f7e32f6af349ec4611b062c9f1"
	if got := fmt.Sprintf("%x", all.Sum(nil)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestKeptInputsAreWiped(t *testing.T) {
	in, h := &input{bits: make(field.Vector, BaseBits)}, &Hash{row: BaseHash().row}
	h.scratch.New = func() any { return in }
	base := make(field.Vector, ring.N)
	base.Fill(field.One())
	if h.sum(base) == (Node{}) || slices.Contains(in.bits, field.One()) || slices.Max(in.words[:]) != 0 {
		t.Error("the hash keeps its input")
	}
}
