package main

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ktaa/ktaa/internal/testkit"
)

// A typed command comes with the lines that the README shows under it, in
// which "…" stands for any text.
type typed struct {
	command string
	shown   []*regexp.Regexp
}

func (c typed) matches(output []byte) bool {
	return !slices.ContainsFunc(c.shown, func(line *regexp.Regexp) bool { return !line.Match(output) })
}

func walkThrough(t *testing.T) (commands []typed) {
	readme := testkit.Must(os.ReadFile("../../README.md"))(t)
	for _, block := range regexp.MustCompile("(?s)```console\n(.*?)\n```").FindAllSubmatch(readme, -1) {
		for line := range strings.SplitSeq(string(block[1]), "\n") {
			if command, ok := strings.CutPrefix(line, "$ "); ok {
				commands = append(commands, typed{command: command})
				continue
			}
			last := &commands[len(commands)-1]
			last.shown = append(last.shown, regexp.MustCompile("(?m)^"+strings.ReplaceAll(regexp.QuoteMeta(line), "…", ".*")+"$"))
		}
	}
	if len(commands) < 10 {
		t.Fatalf("the README has only %d commands", len(commands))
	}
	return commands
}

func TestReadmeWalkThrough(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	shell := func(command string) *exec.Cmd {
		cmd := exec.Command("sh", "-c", command)
		cmd.Dir, cmd.Env = dir, []string{"PATH=" + os.Getenv("PATH"), "HOME=" + dir}
		return cmd
	}
	read := func(name string) []byte { return testkit.Must(os.ReadFile(filepath.Join(dir, name)))(t) }
	for _, c := range walkThrough(t) {
		if name := strings.Fields(c.command)[1]; name == "serve" || name == "watch" {
			terminal := testkit.Must(os.Create(filepath.Join(dir, name)))(t)
			cmd := shell("exec " + c.command)
			cmd.Stdout, cmd.Stderr = terminal, terminal
			testkit.Check(t, cmd.Start())
			t.Cleanup(func() {
				if err := errors.Join(cmd.Process.Signal(syscall.SIGINT), cmd.Wait(), terminal.Close()); err != nil {
					t.Errorf("%s: %v", c.command, err)
				}
			})
			testkit.Eventually(t, c.command+" is ready", func() bool { return c.matches(read(name)) })
			continue
		}
		output, err := shell(c.command).CombinedOutput()
		if refused := bytes.Contains(output, []byte("refused (")); !c.matches(output) || len(c.shown) == 0 || (err != nil) != refused {
			t.Fatalf("%s: %v\n%s", c.command, err, output)
		}
	}
	testkit.Eventually(t, "the watcher names bob", func() bool { return bytes.Contains(read("watch"), []byte(`"bob"`)) })
}
