package memory

import (
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
)

func TestReleaseWipes(t *testing.T) {
	m := Scratch(3, 100)
	held := m.All
	held.Fill(field.One())
	Release(m)
	if slices.Contains(held, field.One()) {
		t.Error("a released matrix keeps its contents")
	}
	if again := Scratch(2, 50); &again.All[0] != &held[0] {
		t.Error("its memory is not used again")
	}
}
