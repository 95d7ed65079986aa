// Package layout holds the tree to the order of its layers, and the docs to the tree.
package layout

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const (
	module = "github.com/ktaa/ktaa/"
	root   = "../.."
)

// A layer may import itself and the layers after it. A name covers the
// packages below it too.
var layers = []struct {
	name     string
	packages []string
}{
	{"command", []string{"cmd"}},
	{"test helpers", []string{"internal/testkit"}},
	{"services", []string{"services", "internal/services", "internal/demo", "internal/bench", "internal/audit", "internal/evidence", "internal/webhook"}},
	{"what services share", []string{
		"internal/tracing", "internal/replay", "internal/api", "internal/gatewire", "internal/home", "internal/dial",
		"internal/invite", "internal/roster", "internal/terminal",
	}},
	{"projections", []string{"projections"}},
	{"aggregates", []string{"aggregates"}},
	{"store", []string{"internal/store"}},
	{"events", []string{"events"}},
	{"basics", []string{"internal/codec", "internal/signing", "internal/digest", "internal/fault", "internal/origin", "internal/papercost"}},
	{"cryptography", []string{"crypto"}},
}

func under(pkg, folder string) bool { return pkg == folder || strings.HasPrefix(pkg, folder+"/") }

func layerOf(pkg string) int {
	for i, l := range layers {
		if slices.ContainsFunc(l.packages, func(folder string) bool { return under(pkg, folder) }) {
			return i
		}
	}
	return -1
}

// product returns a field of `go list` for each package that has more than tests.
func product(t *testing.T, field string) map[string][]string {
	cmd := exec.Command("go", "list", "-f", `{{if .GoFiles}}{{.ImportPath}} {{join .`+field+` " "}}{{end}}`, "./...")
	cmd.Dir = root
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	packages := map[string][]string{}
	for line := range strings.Lines(string(out)) {
		if names := strings.Fields(line); len(names) > 0 {
			packages[strings.TrimPrefix(names[0], module)] = names[1:]
		}
	}
	if len(packages) < len(layers) {
		t.Fatalf("go list found only %d packages", len(packages))
	}
	return packages
}

func TestImportsPointDown(t *testing.T) {
	for pkg, imports := range product(t, "Imports") {
		if layerOf(pkg) < 0 {
			t.Errorf("%s is in no layer; add it to one", pkg)
		}
		for _, imported := range imports {
			if ours, ok := strings.CutPrefix(imported, module); ok && layerOf(ours) >= 0 && layerOf(ours) < layerOf(pkg) {
				t.Errorf("%s (%s) imports %s (%s)", pkg, layers[layerOf(pkg)].name, ours, layers[layerOf(ours)].name)
			}
		}
	}
}

func TestLayersKeepToTheirJobs(t *testing.T) {
	imports, dependencies := product(t, "Imports"), product(t, "Deps")
	for _, rule := range []struct {
		packages map[string][]string
		folders  []string
		banned   []string
		why      string
	}{
		{dependencies, []string{"crypto", "events", "aggregates", "projections"}, []string{"github.com/nats-io"}, "it must work with no bus"},
		{imports, []string{"aggregates", "projections"}, []string{"os", "io", "net", "context", "crypto/rand", "math/rand"}, "it must be pure"},
		{dependencies, []string{"services"}, []string{"github.com/nats-io/nats-server", "github.com/prometheus"}, "users' programs would carry it"},
		{dependencies, []string{"cmd", "services"}, []string{"testing", module + "internal/testkit", module + "crypto/internal/printed"}, "it is not for the product"},
	} {
		for pkg, used := range rule.packages {
			if !slices.ContainsFunc(rule.folders, func(folder string) bool { return under(pkg, folder) }) {
				continue
			}
			for _, name := range used {
				if slices.ContainsFunc(rule.banned, func(banned string) bool { return under(name, banned) }) {
					t.Errorf("%s uses %s, but %s", pkg, name, rule.why)
				}
			}
		}
	}
}

func TestOnlyTheCodecReadsMsgpack(t *testing.T) {
	for pkg, imports := range product(t, "Imports") {
		if pkg != "internal/codec" && slices.ContainsFunc(imports, func(name string) bool { return strings.Contains(name, "msgpack") }) {
			t.Errorf("%s imports msgpack, which is unsafe on foreign bytes", pkg)
		}
	}
}
