package main

import (
	"os"
	"strings"

	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/text/encoding/htmlindex"
)

// recode ENCODING FROM TO saves a file as Windows would.
func recode(ts *testscript.TestScript, neg bool, args []string) {
	usage(ts, !neg && len(args) == 3, "recode ENCODING FROM TO")
	encoding, err := htmlindex.Get(args[0])
	ts.Check(err)
	text := strings.ReplaceAll(ts.ReadFile(args[1]), "\n", "\r\n")
	if strings.HasPrefix(args[0], "utf") {
		text = "\ufeff" + text
	}
	data, err := encoding.NewEncoder().Bytes([]byte(text))
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[2]), data, 0o600))
}
