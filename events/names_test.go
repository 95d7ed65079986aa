package events

import (
	"errors"
	"strings"
	"testing"

	"github.com/ktaa/ktaa/internal/fault"
)

func TestNamesStayOneTokenOfASubjectOrPath(t *testing.T) {
	for _, good := range []string{"a", "0", "tip-line_2", strings.Repeat("a", 64)} {
		name, err := ParseName(good)
		if owner, _ := TagOf(name, 3, [32]byte{}).Owner(); err != nil || string(owner) != good {
			t.Errorf("%q: %v", good, err)
		}
	}
	for _, bad := range []string{"", "a.b", "*", ">", "a b", "../a", "a/b", `a\b`, "-a", "_a", "A", "é", "a\n", "a\x00", strings.Repeat("a", 65)} {
		if _, err := ParseName(bad); !errors.Is(err, fault.ErrInput) {
			t.Errorf("%q: %v", bad, err)
		}
	}
}

func TestMemberIDs(t *testing.T) {
	for given, want := range map[string]string{
		" ann@example.org\t": "ann@example.org", "Zoe\u0308": "Zoë", "山田 太郎": "山田 太郎", "007": "007", "<script>": "<script>",
		"می\u200cخواهم": "می\u200cخواهم", // Persian needs its non-joiner
	} {
		if got, err := ParseMemberID(given); err != nil || got != want {
			t.Errorf("%q: got %q, %v", given, got, err)
		}
	}
	for _, bad := range []string{"", " ", "a\nb", "a\x1b[2J", "a\u202eb", "a\u009bb", "\xff", strings.Repeat("a", 257)} {
		if _, err := ParseMemberID(bad); !errors.Is(err, fault.ErrInput) {
			t.Errorf("%q: %v", bad, err)
		}
	}
}
