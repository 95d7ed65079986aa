package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/testkit"
)

// TestDishonestOperators runs scripts on a bus whose streams hold what no
// command would write.
func TestDishonestOperators(t *testing.T) {
	t.Parallel()
	w := testkit.New(t, testkit.NoTracer)
	group := w.Group("staff")
	p := w.Provider("poll", group, events.Policy{K: 1})
	ann := w.Rogue(group, p, "ann")
	twin := w.Raise(w.Unlisted(group, p, ann.Slot()).Double(0))
	ahead := w.Raise(w.Unlisted(group, p, ann.Slot()+1).At(w, p).Double(0))
	w.Plant(events.Record{Subject: "ktaa.log.poll.\x1b[2J", Data: []byte("junk")})
	lie := w.AsTracer().Write(twin.Subject, twin.Payload)

	params := scriptParams("testdata/dishonest")
	setup := params.Setup
	params.Setup = func(env *testscript.Env) error {
		env.Setenv("NATS_URL", w.URL)
		env.Setenv("TWIN", twin.ID.String())
		env.Setenv("AHEAD", ahead.ID.String())
		env.Setenv("LIE", lie.ID.String())
		return setup(env)
	}
	testscript.Run(t, params)
}
