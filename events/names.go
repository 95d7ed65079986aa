package events

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/ktaa/ktaa/internal/fault"
)

const (
	maxName     = 64
	maxMemberID = 256
)

// A Name is that of a group or a provider. It is safe in a subject, a path and
// a header, and has no look-alikes in other scripts or cases.
type Name string

// ParseName accepts up to 64 of a-z, 0-9, '-' and '_', the first a letter or digit.
func ParseName(s string) (Name, error) {
	ok := s != "" && len(s) <= maxName && s[0] != '-' && s[0] != '_'
	for _, c := range s {
		ok = ok && ('a' <= c && c <= 'z' || '0' <= c && c <= '9' || c == '-' || c == '_')
	}
	if !ok {
		return "", fault.Input("%.80q is not a name: use up to %d lower-case letters, digits, '-' and '_', starting with a letter or digit", s, maxName)
	}
	return Name(s), nil
}

// ParseMemberID returns a member's ID as LIST holds it: trimmed, and in NFC.
// An ID is up to 256 bytes of any script, and case matters.
func ParseMemberID(s string) (string, error) {
	if !utf8.ValidString(s) {
		return "", fault.Input("the ID %.80q is not UTF-8", s)
	}
	id := norm.NFC.String(strings.TrimSpace(s))
	switch {
	case id == "":
		return "", fault.Input("the ID is empty")
	case len(id) > maxMemberID:
		return "", fault.Input("the ID %.40q… is longer than %d bytes", id, maxMemberID)
	case strings.ContainsFunc(id, isControl):
		return "", fault.Input("the ID %+q has a control character; remove it", id)
	}
	return id, nil
}

func isControl(c rune) bool {
	return unicode.In(c, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control)
}
