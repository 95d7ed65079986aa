package main

import (
	"archive/zip"
	"errors"
	"flag"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ktaa/ktaa/internal/testkit"
)

var newFixture = flag.String("new-fixture", "", "make testdata/fixture/`NAME`.zip, for a release that changes a format")

// TestFixtures opens what each release stored. A fixture is never made again:
// a change that fails here needs a migration.
func TestFixtures(t *testing.T) {
	t.Parallel()
	dir := testkit.Must(filepath.Abs("testdata/fixture"))(t)
	run := func(name, script string, prepare func(workDir string) error) {
		t.Run(name, func(t *testing.T) {
			params := scriptParams("")
			params.Files = []string{filepath.Join(dir, script)}
			setup := params.Setup
			params.Setup = func(env *testscript.Env) error { return errors.Join(setup(env), prepare(env.WorkDir)) }
			params.Cmds["pack"] = func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Check(pack(ts.MkAbs(args[0]), filepath.Join(dir, *newFixture+".zip")))
			}
			params.Cmds["unreliable"] = unreliable
			testscript.Run(t, params)
		})
	}
	if *newFixture != "" {
		run("make", scriptOf("make", *newFixture), func(string) error { return nil })
		return
	}
	archives := testkit.Must(filepath.Glob(filepath.Join(dir, "*.zip")))(t)
	if len(archives) == 0 {
		t.Fatal("there is no fixture")
	}
	for _, archive := range archives {
		run(filepath.Base(archive), scriptOf("open", strings.TrimSuffix(filepath.Base(archive), ".zip")), func(workDir string) error { return unpack(archive, workDir) })
	}
}

// scriptOf returns the script that makes or opens a fixture. The first one's have no suffix.
func scriptOf(verb, fixture string) string {
	return strings.TrimSuffix(verb+"-"+fixture, "-v1") + ".txtar"
}

// unreliable VAR URL starts a proxy before a web port that turns every submission away.
func unreliable(ts *testscript.TestScript, neg bool, args []string) {
	usage(ts, !neg && len(args) == 2, "unreliable VAR URL")
	target, err := url.Parse(args[1])
	ts.Check(err)
	mux := http.NewServeMux()
	mux.Handle("/", httputil.NewSingleHostReverseProxy(target))
	mux.Handle("/v1/api/submit/", http.NotFoundHandler())
	server := httptest.NewServer(mux)
	ts.Defer(server.Close)
	ts.Setenv(args[0], server.URL)
}

func pack(dir, archive string) error {
	f, err := os.OpenFile(archive, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	w := zip.NewWriter(f)
	return errors.Join(w.AddFS(os.DirFS(dir)), w.Close(), f.Close())
}

func unpack(archive, dir string) error {
	r, err := zip.OpenReader(archive)
	if err != nil {
		return err
	}
	return errors.Join(os.CopyFS(dir, r), r.Close())
}
