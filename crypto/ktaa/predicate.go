package ktaa

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/ktaa/ktaa/crypto/internal/statement"
)

const (
	// MaxChoices is the most values after "in".
	MaxChoices = 64
	// MaxPredicates is the most predicates in a policy.
	MaxPredicates = 32
)

type operator struct {
	text string
	op   statement.Op
}

// operators lists each spelling before any that is a prefix of it.
var operators = []operator{
	{"<=", statement.LessOrEqual},
	{">=", statement.GreaterOrEqual},
	{"<", statement.Less},
	{">", statement.Greater},
	{"=", statement.Equal},
}

// A predicate is a condition on one attribute, with its canonical text.
type predicate struct {
	statement.Predicate
	text   string
	offset *offset // from today, in place of Values
}

// CanonicalPredicate checks a predicate against a schema, and returns its
// canonical spelling. Predicates look like these:
//
//	age>=18
//	born<=2008-01-01
//	born<=today-18y
//	country=DE
//	country in DE,FR,NL
//
// Integers and dates take <, <=, > and >=, and every kind takes = and in. A value
// with a comma, a space at either end, or one of "<>= at its start goes in double
// quotes, within which a quote is doubled. An absent attribute meets no predicate.
//
// A date can be "today", plus or minus up to 9999 days, months or years, but not after in.
func CanonicalPredicate(s Schema, text string) (string, error) {
	p, err := parsePredicate(s, text)
	return p.text, err
}

func parsePredicate(s Schema, text string) (p predicate, err error) {
	defer func() {
		if err != nil {
			p, err = predicate{}, fmt.Errorf("predicate %.80q: %w", text, err)
		}
	}()
	trimmed := strings.TrimSpace(text)
	rest := strings.TrimLeftFunc(trimmed, isNameRune)
	if len(rest) == len(trimmed) {
		return p, errors.New("it must start with an attribute's name, as in age>=18")
	}
	if p.Slot, err = s.find(strings.TrimSuffix(trimmed, rest)); err != nil {
		return p, err
	}
	attribute := s[p.Slot]
	o, rest, err := cutOperator(rest)
	if err != nil {
		return p, err
	}
	if attribute.Kind == Text && o.op != statement.Equal && o.op != statement.OneOf {
		return p, fmt.Errorf("%s is text, which has no order; use = or in", attribute.Name)
	}
	if text, ok := strings.CutPrefix(strings.ToLower(strings.Join(strings.Fields(rest), "")), today); ok && attribute.Kind == Date && o.op != statement.OneOf {
		if p.offset, err = parseOffset(text); err != nil {
			return p, err
		}
		p.Op, p.text = o.op, attribute.Name+o.text+today+p.offset.String()
		return p, nil
	}
	values, err := parseValues(attribute.Kind, rest)
	if err != nil {
		return p, err
	}
	if len(values) > 1 && o.op != statement.OneOf {
		return p, fmt.Errorf("%s takes one value; use in for a choice, or double quotes round a value with a comma", o.text)
	}
	var spelled []string
	for _, v := range values {
		if quoted := quote(v.text); !slices.Contains(spelled, quoted) {
			spelled, p.Values = append(spelled, quoted), append(p.Values, v.signed())
		}
	}
	p.Op, p.text = o.op, attribute.Name+o.text+strings.Join(spelled, ",")
	return p, nil
}

func cutOperator(s string) (operator, string, error) {
	s = strings.TrimSpace(s)
	for _, o := range operators {
		if rest, ok := strings.CutPrefix(s, o.text); ok {
			return o, rest, nil
		}
	}
	if rest := strings.TrimLeftFunc(s, isNameRune); strings.EqualFold(strings.TrimSuffix(s, rest), "in") {
		return operator{" in ", statement.OneOf}, rest, nil
	}
	return operator{}, "", errors.New("the name must be followed by <, <=, >, >=, = or in")
}

// parseValues reads a list of values with commas between them.
func parseValues(k Kind, list string) ([]Value, error) {
	var values []Value
	for len(values) < MaxChoices {
		text, rest, err := cutValue(list)
		if err != nil {
			return nil, err
		}
		if text == "" {
			return nil, errors.New("a value is missing")
		}
		v, err := ParseValue(k, text)
		if err != nil {
			return nil, err
		}
		if values = append(values, v); rest == "" {
			return values, nil
		}
		list = rest[1:]
	}
	return nil, fmt.Errorf("it has more than %d choices", MaxChoices)
}

// cutValue takes one value off a list. What is left is empty or starts with a comma.
func cutValue(list string) (value, rest string, err error) {
	list = strings.TrimLeftFunc(list, unicode.IsSpace)
	rest, quoted := strings.CutPrefix(list, `"`)
	if !quoted {
		if startsLikeSyntax(list) { // country==DE must not ask for "=DE"
			return "", "", errors.New("the operator must be one of <, <=, >, >=, = and in; a value that starts like one needs double quotes")
		}
		value, _, _ = strings.Cut(list, ",")
		return strings.TrimSpace(value), list[len(value):], nil
	}
	var unquoted strings.Builder
	for {
		part, after, closed := strings.Cut(rest, `"`)
		if !closed {
			return "", "", errors.New("a double quote is not closed")
		}
		unquoted.WriteString(part)
		if rest, quoted = strings.CutPrefix(after, `"`); !quoted {
			break
		}
		unquoted.WriteByte('"')
	}
	if rest = strings.TrimSpace(rest); rest != "" && rest[0] != ',' {
		return "", "", errors.New("only a comma may follow a closing double quote")
	}
	return unquoted.String(), rest, nil
}

func startsLikeSyntax(value string) bool { return strings.IndexAny(value, `"<>=`) == 0 }

func quote(value string) string {
	if startsLikeSyntax(value) || strings.Contains(value, ",") || strings.TrimSpace(value) != value {
		return `"` + strings.ReplaceAll(value, `"`, `""`) + `"`
	}
	return value
}
