package main

import (
	"os"

	"github.com/rogpeppe/go-internal/testscript"
)

// clip FILE cuts off a file's last byte.
func clip(ts *testscript.TestScript, neg bool, args []string) {
	usage(ts, !neg && len(args) == 1, "clip FILE")
	info, err := os.Stat(ts.MkAbs(args[0]))
	ts.Check(err)
	ts.Check(os.Truncate(ts.MkAbs(args[0]), info.Size()-1))
}
