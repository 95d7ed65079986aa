package statement

import (
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
)

func BenchmarkLogin(b *testing.B) {
	a := standard().attempt()
	l := must(NewLogin(&a.public))
	x, r := must(l.Witness(&a.secret)), random("r", l.Shape().Constraints)
	cells, rows := make(field.Vector, len(x)), make(field.Vector, len(r))
	for _, step := range []struct {
		name string
		run  func()
	}{
		{"New", func() { must(NewLogin(&a.public)) }},
		{"Witness", func() { must(l.Witness(&a.secret)) }},
		{"Apply", func() { l.Apply(rows, x) }},
		{"Transpose", func() { l.Transpose(cells, r) }},
	} {
		b.Run(step.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				step.run()
			}
		})
	}
}
