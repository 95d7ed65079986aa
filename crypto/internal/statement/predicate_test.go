package statement

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
)

var comparisons = []struct {
	op    Op
	sign  string
	holds func(value, bound int64) bool
}{
	{Less, "<", func(v, b int64) bool { return v < b }},
	{LessOrEqual, "<=", func(v, b int64) bool { return v <= b }},
	{Greater, ">", func(v, b int64) bool { return v > b }},
	{GreaterOrEqual, ">=", func(v, b int64) bool { return v >= b }},
	{Equal, "=", func(v, b int64) bool { return v == b }},
	{OneOf, "in", func(v, b int64) bool { return v == b }},
}

// withPredicate returns a login whose only policy is one predicate, on a signed attribute.
func withPredicate(attribute Attribute, op Op, values ...Attribute) *attempt {
	a := least().attempt()
	a.secret.Attributes[slotAge] = attribute
	a.certify()
	a.public.Disclosed, a.public.Predicates = nil, []Predicate{{slotAge, op, values}}
	return a
}

func manyChoices() []Attribute {
	choices := make([]Attribute, MaxChoices)
	for i := range choices {
		choices[i] = integer(int64(2 * i))
	}
	return choices
}

// policyCheats go against usualPolicy.
func policyCheats(w *world) []cheat {
	having := func(slot int, attribute Attribute, then func(*attempt)) func(*attempt) {
		return func(a *attempt) {
			a.secret.Attributes[slot] = attribute
			a.certify()
			if then != nil {
				then(a)
			}
		}
	}
	return []cheat{
		w.cheat("a false disclosure", "disclosed 0", having(slotName, text("another name"), nil)),
		w.cheat("a date for an age", "predicate 0/kind", having(slotAge, Number(kindDate, 30), nil)),
		w.cheat("too young", "predicate 0/order", having(slotAge, integer(17), nil)),
		w.cheat("too young, by a negative gap", "bit: predicate 0/order/gap/bits", having(slotAge, integer(17), func(a *attempt) {
			a.absorb("predicate 0/order/gap/bits", numberLimbs)
		})),
		w.cheat("too young, by a gap of q - 1", "bit: predicate 0/order/carries", having(slotAge, integer(17), func(a *attempt) {
			a.forced["predicate 0/order/carries"] = field.Vector{field.Inv(field.New(1 << 16)), {}, {}}
		})),
		w.cheat("an equal value of another kind", "predicate 1/kind", having(slotRole, Attribute{kindDate, text("reader").Value}, nil)),
		w.cheat("an unequal value", "predicate 1/value", having(slotRole, text("guest"), nil)),
		w.cheat("a choice of another kind", "predicate 2/kind", having(slotCountry, Attribute{kindDate, text("DE").Value}, nil)),
		w.cheat("zero, as no choice", "predicate 2/one choice", having(slotCountry, Attribute{Kind: kindText}, nil)),
		w.cheat("a value that is not the one selected", "predicate 2/choice", having(slotCountry, text("US"), func(a *attempt) {
			a.forced["predicate 2/selector"] = vector(1, 0, 0)
		})),
		w.cheat("a blend of choices", "bit: predicate 2/selector", having(slotCountry, integer(70), func(a *attempt) {
			a.public.Predicates[2].Values = []Attribute{integer(10), integer(30), integer(50)}
			a.forced["predicate 2/selector"] = vector(0, -1, 2)
		})),
	}
}

// predicateCheats miss each predicate by the least that they can.
func predicateCheats() []cheat {
	const least, most = math.MinInt64, math.MaxInt64
	var cheats []cheat
	add := func(name string, attribute Attribute, op Op, values []Attribute, breaks ...string) {
		cheats = append(cheats, cheat{name, breaks, func() claim {
			a := withPredicate(attribute, op, values...)
			switch {
			case op < Equal:
				a.absorb("predicate 0/order/gap/bits", numberLimbs)
			case op == OneOf:
				a.forced["predicate 0/selector"] = lowBits(len(values), 1<<(len(values)-1))
			}
			return a
		}})
	}
	for _, c := range comparisons {
		miss := map[Op]string{Equal: "predicate 0/value", OneOf: "predicate 0/choice"}[c.op]
		if c.op < Equal {
			miss = "bit: predicate 0/order/gap/bits"
		}
		for _, pair := range map[Op][][2]int64{
			Less:           {{18, 18}, {least, least}, {most, most}, {most, least}},
			LessOrEqual:    {{0, -1}, {least + 1, least}, {most, most - 1}, {most, least}},
			Greater:        {{18, 18}, {least, least}, {most, most}, {least, most}},
			GreaterOrEqual: {{-1, 0}, {least, least + 1}, {most - 1, most}, {least, most}},
			Equal:          {{17, 18}, {least, most}, {least, 0}},
			OneOf:          {{17, 18}, {least, most}, {most, -1}},
		}[c.op] {
			add(fmt.Sprint(pair[0], " ", c.sign, " ", pair[1]), integer(pair[0]), c.op, []Attribute{integer(pair[1])}, miss)
		}

		// An absent attribute has the value of the least number, so only its kind gives it away.
		// Nothing is below that, so > misses in both ways.
		bound, breaks := int64(least), []string{"predicate 0/kind"}
		switch c.op {
		case Less:
			bound = 18
		case Greater:
			breaks = []string{miss, "predicate 0/kind"}
		}
		add(fmt.Sprint("absent ", c.sign, " ", bound), Attribute{}, c.op, []Attribute{integer(bound)}, breaks...)

		value := 18 + map[Op]int64{Less: -1, Greater: 1}[c.op]
		add(fmt.Sprint("the date ", value, " ", c.sign, " 18"), Number(kindDate, value), c.op, []Attribute{integer(18)}, "predicate 0/kind")
	}
	add("one past the last of 64 choices", integer(2*MaxChoices-1), OneOf, manyChoices(), "predicate 0/choice")
	nearly := text("DE")
	nearly.Value[ValueBytes-1] ^= 0x80
	add("text = but for its last bit", nearly, Equal, []Attribute{text("DE")}, "predicate 0/value")
	add("text in but for its last bit", nearly, OneOf, []Attribute{text("FR"), text("DE")}, "predicate 0/choice")
	return cheats
}

// TestPredicatesAgreeWithIntegers compares Holds and the constraints with Go's own operators.
func TestPredicatesAgreeWithIntegers(t *testing.T) {
	edges := []int64{
		math.MinInt64, math.MinInt64 + 1, -1 << 32, -1, 0, 1, 1<<16 - 1, 1 << 16,
		127<<24 + 1, 1<<32 - 1, 1 << 32, 1<<48 - 1, 1 << 48, math.MaxInt64 - 1, math.MaxInt64,
	}
	for _, value := range edges {
		a := withPredicate(integer(value), Equal)
		for _, c := range comparisons {
			a.public.Predicates = nil
			for _, bound := range edges {
				a.public.Predicates = append(a.public.Predicates, Predicate{slotAge, c.op, []Attribute{integer(bound)}})
			}
			failed := broken(a.solve())
			for i, bound := range edges {
				met := !slices.ContainsFunc(failed, func(f string) bool { return strings.Contains(f, fmt.Sprintf("predicate %d/", i)) })
				want, holds := c.holds(value, bound), a.public.Predicates[i].Holds(a.secret.Attributes)
				if met != want || holds != want {
					t.Errorf("%d %s %d is %v, but the constraints say %v and Holds %v", value, c.sign, bound, want, met, holds)
				}
			}
		}
	}
}

func TestHoldsRefusesEveryCheat(t *testing.T) {
	for _, c := range predicateCheats() {
		if a := c.claim().(*attempt); a.public.Predicates[0].Holds(a.secret.Attributes) {
			t.Errorf("%s holds", c.name)
		}
	}
}

func TestEveryChoiceCanBeProved(t *testing.T) {
	a := withPredicate(integer(0), OneOf)
	for i := range MaxChoices {
		choices := manyChoices()
		choices[0], choices[i] = choices[i], choices[0]
		a.public.Predicates[0].Values = choices
		if got := broken(a.solve()); got != nil || !a.public.Predicates[0].Holds(a.secret.Attributes) {
			t.Errorf("choice %d does not hold; it breaks %q", i, got)
		}
	}
	if got := broken(withPredicate(text("DE"), OneOf, text("DE"), text("FR"), text("DE")).solve()); got != nil {
		t.Errorf("a choice that is listed twice breaks %q", got)
	}
}
