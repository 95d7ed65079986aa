package provider

import (
	"cmp"
	"slices"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/origin"
)

// canonical returns a policy as it was typed in the form that is stored.
func canonical(typed events.Policy, schema ktaa.Schema) (events.Policy, error) {
	p := typed
	p.Proof = cmp.Or(p.Proof, ktaa.Ligero)
	var err1, err2, err3 error
	p.Require, err1 = each(typed.Require, func(s string) (string, error) { return ktaa.CanonicalPredicate(schema, s) })
	p.Origins, err2 = each(typed.Origins, origin.Parse)
	p.Disclose, err3 = each(typed.Disclose, func(name string) (string, error) {
		if i, ok := schema.Index(name); ok {
			return schema[i].Name, nil
		}
		return name, nil // APSetup says what is wrong with it
	})
	if err := cmp.Or(err1, err2, err3); err != nil {
		return p, fault.Input("%w", err)
	}
	return p, nil
}

// each maps parse over typed, and drops repeats.
func each(typed []string, parse func(string) (string, error)) (parsed []string, err error) {
	for _, s := range typed {
		if s, err = parse(s); err != nil {
			return nil, err
		}
		if !slices.Contains(parsed, s) {
			parsed = append(parsed, s)
		}
	}
	return parsed, nil
}
