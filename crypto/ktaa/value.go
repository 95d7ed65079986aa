package ktaa

import (
	"crypto/sha3"
	"errors"
	"fmt"
	"strconv"
	"time"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/ktaa/ktaa/crypto/internal/statement"
)

// MaxText is the most bytes in a text value, in NFC.
const MaxText = 1024

// A Kind is the type of an attribute.
type Kind uint8

// The kinds. A schema uses all but Absent.
const (
	Absent Kind = iota
	Text
	Integer
	Date
)

// String returns "absent", "text", "int" or "date".
func (k Kind) String() string {
	if k > Date {
		return fmt.Sprintf("kind %d", uint8(k))
	}
	return [...]string{"absent", "text", "int", "date"}[k]
}

// ParseKind reads "text", "int" or "date".
func ParseKind(s string) (Kind, error) {
	for k := Text; k <= Date; k++ {
		if s == k.String() {
			return k, nil
		}
	}
	return Absent, fmt.Errorf("%.40q is not a kind of attribute; use text, int or date", s)
}

// A Value is what a member has for one attribute. The zero Value is absent.
// Values are equal if and only if they are ==.
type Value struct {
	kind   Kind
	text   string // canonical, for every kind
	number int64  // an integer, or a date's days since 1970-01-01
}

// ParseValue reads a value: text as it is, but in NFC; an integer of 64 bits, in
// decimal; a date as YYYY-MM-DD. The empty string is absent, whatever the kind.
func ParseValue(k Kind, s string) (Value, error) {
	switch {
	case s == "":
		return Value{}, nil
	case k == Text:
		return parseText(s)
	case k == Integer:
		return parseInteger(s)
	case k == Date:
		return parseDate(s)
	}
	return Value{}, fmt.Errorf("a value must be text, int or date, not %v", k)
}

func parseText(s string) (Value, error) {
	if !utf8.ValidString(s) {
		return Value{}, errors.New("the text is not valid UTF-8")
	}
	if s = norm.NFC.String(s); len(s) > MaxText {
		return Value{}, fmt.Errorf("the text has %d bytes, and the limit is %d", len(s), MaxText)
	}
	return Value{kind: Text, text: s}, nil
}

func parseInteger(s string) (Value, error) {
	n, err := strconv.ParseInt(s, 10, 64)
	if errors.Is(err, strconv.ErrRange) {
		return Value{}, fmt.Errorf("%.40q does not fit in a signed 64-bit integer", s)
	} else if err != nil {
		return Value{}, fmt.Errorf("%.40q is not a whole number in decimal", s)
	}
	return Value{Integer, strconv.FormatInt(n, 10), n}, nil
}

func parseDate(s string) (Value, error) {
	t, err := time.Parse(time.DateOnly, s)
	if err != nil {
		return Value{}, fmt.Errorf("%.40q is not a day of the calendar, written YYYY-MM-DD", s)
	}
	return Value{Date, t.Format(time.DateOnly), int64(DayOf(t))}, nil
}

// Kind returns the kind of v.
func (v Value) Kind() Kind { return v.kind }

// String returns the canonical form of v, which is "" if it is absent.
func (v Value) String() string { return v.text }

// MarshalBinary encodes the kind in one byte, then the canonical form.
func (v Value) MarshalBinary() ([]byte, error) { return v.bytes(), nil }

func (v Value) bytes() []byte { return append([]byte{byte(v.kind)}, v.text...) }

// UnmarshalBinary accepts only what MarshalBinary gives.
func (v *Value) UnmarshalBinary(data []byte) error {
	if len(data) == 0 || len(data) > 1+MaxText {
		return invalid("value", fmt.Errorf("it has %d bytes", len(data)))
	}
	kind, text := Kind(data[0]), string(data[1:])
	parsed, err := ParseValue(kind, text)
	if err != nil || parsed.kind != kind || parsed.text != text {
		return invalid("value", fmt.Errorf("it is not the canonical form of %v", kind))
	}
	*v = parsed
	return nil
}

// signed returns v as the manager signs it.
func (v Value) signed() statement.Attribute {
	switch kind := statement.Kind(v.kind); v.kind {
	case Absent:
		return statement.Attribute{}
	case Text:
		return statement.Attribute{Kind: kind, Value: sha3.Sum256([]byte(v.text))}
	default:
		return statement.Number(kind, v.number)
	}
}

func signedValues(values []Value) *statement.Attributes {
	var all statement.Attributes
	for i, v := range values {
		all[i] = v.signed()
	}
	return &all
}

func appendValues(dst []byte, values []Value) []byte {
	dst = append(dst, byte(len(values)))
	for _, v := range values {
		dst = appendSized(dst, v.bytes())
	}
	return dst
}

func (r *reader) values() []Value {
	values := make([]Value, r.attributeCount())
	for i := range values {
		r.check(values[i].UnmarshalBinary(r.sized()))
	}
	return values
}
