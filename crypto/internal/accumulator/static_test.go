package accumulator

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/ring"
)

func TestEveryTicketHasAPath(t *testing.T) {
	domain := [32]byte{1}
	for k, depth := range map[int]int{1: 0, 2: 1, 3: 2, 4: 2, 5: 3, 33: 6, 64: 6} {
		tree := NewTree(domain, k)
		leaves := make([]Node, 1<<depth)
		for j := range leaves {
			leaves[j] = BaseLeaf(Base(domain, j%k))
		}
		if TreeDepth(k) != depth || tree.Root() != plainRoot(leaves) {
			t.Fatalf("k = %d: the tree differs from the reference", k)
		}
		for j := range k {
			if climb(leaves[j], j, tree.Path(j)) != tree.Root() {
				t.Errorf("k = %d: ticket %d has no path", k, j)
			}
		}
	}
}

func TestFilledTreeHasOnlyRealLeaves(t *testing.T) {
	const k = 9
	domain := [32]byte{2}
	var tickets []Node
	for j := range k {
		tickets = append(tickets, BaseLeaf(Base(domain, j)))
	}
	zero := BaseLeaf(new(ring.Poly))
	for j, leaf := range NewTree(domain, k).nodes.leaves() {
		if leaf == zero || !slices.Contains(tickets, leaf) {
			t.Errorf("leaf %d is not one of the k tickets", j)
		}
	}
}

func TestBasesDiffer(t *testing.T) {
	seen := map[ring.Poly]bool{}
	for _, domain := range [][32]byte{{}, {31: 1}} {
		for _, j := range []int{0, 1, 256, 65535} {
			seen[*Base(domain, j)] = true
		}
	}
	if len(seen) != 8 {
		t.Errorf("8 tickets have %d bases", len(seen))
	}
}

func TestSecretBaseIsBase(t *testing.T) {
	for j := range 300 {
		if *SecretBase([32]byte{3}, j) != *Base([32]byte{3}, j) {
			t.Fatalf("they differ for ticket %d", j)
		}
	}
}

func TestParseTree(t *testing.T) {
	tree := NewTree([32]byte{4}, 5)
	data := tree.Append(nil)
	if got, err := ParseTree(data, 5); err != nil || !slices.Equal(got.nodes, tree.nodes) {
		t.Fatalf("a tree does not come back: %v", err)
	}
	for name, bad := range map[string][]byte{
		"short":     data[:len(data)-1],
		"long":      tree.Append([]byte{0}),
		"unreduced": bytes.Repeat([]byte{0xff}, len(data)),
	} {
		if _, err := ParseTree(bad, 5); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func FuzzParseTree(f *testing.F) {
	f.Add(NewTree([32]byte{}, 2).Append(nil), uint8(1))
	f.Fuzz(func(t *testing.T, data []byte, last uint8) {
		if tree, err := ParseTree(data, int(last)+1); err == nil && !bytes.Equal(tree.Append(nil), data) {
			t.Error("a tree has two encodings")
		}
	})
}

func BenchmarkNewTree(b *testing.B) {
	for _, k := range []int{1024, 65536} {
		b.Run(fmt.Sprintf("k=%d", k), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				NewTree([32]byte{}, k)
			}
		})
	}
}
