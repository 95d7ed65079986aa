package ktaa

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// MaxAttributes is the most attributes in a schema.
const MaxAttributes = 16

const maxName = 64

// An Attribute is something that a manager certifies of its members.
type Attribute struct {
	// Name has up to 64 bytes: letters of any script, digits, _ and -. It is not "id".
	Name string
	Kind Kind
}

// A Schema is the attributes of a group, in order.
type Schema []Attribute

// Index finds an attribute by name, ignoring case and Unicode form.
func (s Schema) Index(name string) (int, bool) {
	i := slices.IndexFunc(s, func(a Attribute) bool {
		return strings.EqualFold(norm.NFC.String(a.Name), norm.NFC.String(name))
	})
	return i, i >= 0
}

// find is Index, with an error that lists the names there are.
func (s Schema) find(name string) (int, error) {
	if i, ok := s.Index(name); ok {
		return i, nil
	}
	if len(s) == 0 {
		return 0, fmt.Errorf("the group has no attributes, so none is named %.64q", name)
	}
	names := make([]string, len(s))
	for i, a := range s {
		names[i] = a.Name
	}
	return 0, fmt.Errorf("the group has no attribute %.64q; it has %s", name, strings.Join(names, ", "))
}

// Validate checks the number, names and kinds of the attributes.
func (s Schema) Validate() error {
	if len(s) > MaxAttributes {
		return fmt.Errorf("there are %d attributes, and the limit is %d", len(s), MaxAttributes)
	}
	for i, a := range s {
		if err := a.validate(); err != nil {
			return err
		}
		if _, twice := s[:i].Index(a.Name); twice {
			return fmt.Errorf("two attributes are named %q (case is ignored)", a.Name)
		}
	}
	return nil
}

func (a Attribute) validate() error {
	switch {
	case a.Name == "":
		return errors.New("an attribute has no name")
	case len(a.Name) > maxName:
		return fmt.Errorf("the attribute name %.64q is longer than %d bytes", a.Name, maxName)
	case strings.TrimLeftFunc(a.Name, isNameRune) != "":
		return fmt.Errorf("the attribute name %q may hold only letters, digits, _ and -", a.Name)
	case strings.EqualFold(a.Name, "id"):
		return fmt.Errorf("an attribute cannot be named %q, which stands for the member's ID", a.Name)
	case a.Kind == Absent || a.Kind > Date:
		return fmt.Errorf("attribute %s must be text, int or date, not %v", a.Name, a.Kind)
	}
	return nil
}

// isNameRune allows marks, since many scripts write their vowels with them.
func isNameRune(r rune) bool {
	return unicode.In(r, unicode.Letter, unicode.Mark, unicode.Digit) || r == '_' || r == '-'
}

// admits checks that v is absent or of a's kind.
func (a Attribute) admits(v Value) error {
	if v.kind != Absent && v.kind != a.Kind {
		return fmt.Errorf("attribute %s is %v, and its value is %v", a.Name, a.Kind, v.kind)
	}
	return nil
}

// admits checks that there is a fitting value for each attribute.
func (s Schema) admits(values []Value) error {
	if len(values) != len(s) {
		return fmt.Errorf("there are %d values for %d attributes", len(values), len(s))
	}
	for i, v := range values {
		if err := s[i].admits(v); err != nil {
			return err
		}
	}
	return nil
}

func appendSchema(dst []byte, s Schema) []byte {
	dst = append(dst, byte(len(s)))
	for _, a := range s {
		dst = appendSized(append(dst, byte(a.Kind)), []byte(a.Name))
	}
	return dst
}

func (r *reader) schema() Schema {
	s := make(Schema, r.attributeCount())
	for i := range s {
		s[i] = Attribute{Kind: Kind(r.byte()), Name: string(r.sized())}
	}
	r.check(s.Validate())
	return s
}

func (r *reader) attributeCount() int {
	n := int(r.byte())
	if n > MaxAttributes {
		r.check(fmt.Errorf("it has %d attributes, and the limit is %d", n, MaxAttributes))
		return 0
	}
	return n
}
