package main

import (
	"archive/zip"
	"errors"
	"flag"
	"os"
	"path/filepath"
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
			testscript.Run(t, params)
		})
	}
	if *newFixture != "" {
		run("make", "make.txtar", func(string) error { return nil })
		return
	}
	archives := testkit.Must(filepath.Glob(filepath.Join(dir, "*.zip")))(t)
	if len(archives) == 0 {
		t.Fatal("there is no fixture")
	}
	for _, archive := range archives {
		run(filepath.Base(archive), "open.txtar", func(workDir string) error { return unpack(archive, workDir) })
	}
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
