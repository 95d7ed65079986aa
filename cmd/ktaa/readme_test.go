package main

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ktaa/ktaa/internal/testkit"
)

// A typed command comes with the lines that a page shows under it, in
// which "…" stands for any text.
type typed struct {
	command string
	shown   []*regexp.Regexp
}

func (c typed) matches(output []byte) bool {
	return !slices.ContainsFunc(c.shown, func(line *regexp.Regexp) bool { return !line.Match(output) })
}

func typedIn(block string) (commands []typed) {
	for line := range strings.SplitSeq(strings.TrimSpace(block), "\n") {
		if command, ok := strings.CutPrefix(line, "$ "); ok {
			commands = append(commands, typed{command: command})
			continue
		}
		last := &commands[len(commands)-1]
		last.shown = append(last.shown, regexp.MustCompile("(?m)^"+strings.ReplaceAll(regexp.QuoteMeta(line), "…", ".*")+"$"))
	}
	return commands
}

// fenced finds a page's blocks, each with its language and its text.
var fenced = regexp.MustCompile("(?s)```(\\w+)\n(.*?)```")

func walkThrough(t *testing.T) (commands []typed) {
	for _, block := range fenced.FindAllStringSubmatch(string(testkit.Must(os.ReadFile("../../README.md"))(t)), -1) {
		if block[1] == "console" {
			commands = append(commands, typedIn(block[2])...)
		}
	}
	if len(commands) < 10 {
		t.Fatalf("the README has only %d commands", len(commands))
	}
	return commands
}

// A shell runs commands in one folder, which is also its home.
type shell struct {
	t   *testing.T
	dir string
	env []string
}

func (s shell) command(line string) *exec.Cmd {
	cmd := exec.Command("sh", "-c", line)
	cmd.Dir, cmd.Env = s.dir, append([]string{"PATH=" + os.Getenv("PATH"), "HOME=" + s.dir}, s.env...)
	return cmd
}

// run wants what the page shows, and success unless that is a refusal.
func (s shell) run(c typed) {
	output, err := s.command(c.command).CombinedOutput()
	if refused := bytes.Contains(output, []byte("refused (")); !c.matches(output) || len(c.shown) == 0 || (err != nil) != refused {
		s.t.Fatalf("%s: %v\n%s", c.command, err, output)
	}
}

// start runs c until the test ends. It returns once c shows what it should, with a way to read all its output.
func (s shell) start(c typed) (output func() []byte) {
	t, file := s.t, testkit.Must(os.CreateTemp(s.dir, "output"))(s.t)
	cmd := s.command("exec " + c.command)
	cmd.Stdout, cmd.Stderr = file, file
	testkit.Check(t, cmd.Start())
	output = func() []byte { return testkit.Must(os.ReadFile(file.Name()))(t) }
	t.Cleanup(func() {
		if err := errors.Join(cmd.Process.Signal(syscall.SIGINT), cmd.Wait(), file.Close()); err != nil {
			t.Errorf("%s: %v\n%s", c.command, err, output())
		}
	})
	testkit.Eventually(t, c.command+" is ready", func() bool { return c.matches(output()) })
	return output
}

func TestReadmeWalkThrough(t *testing.T) {
	t.Parallel()
	s, outputs := shell{t: t, dir: t.TempDir()}, map[string]func() []byte{}
	for _, c := range walkThrough(t) {
		if name := strings.Fields(c.command)[1]; name == "serve" || name == "watch" {
			outputs[name] = s.start(c)
		} else {
			s.run(c)
		}
	}
	testkit.Eventually(t, "the watcher names bob", func() bool { return bytes.Contains(outputs["watch"](), []byte(`"bob"`)) })
}
