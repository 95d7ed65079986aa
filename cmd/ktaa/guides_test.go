//go:build browser

package main

import (
	"bytes"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/ktaa/ktaa/internal/testkit"
)

const guides = "../../docs/guides/"

// A machine is a guide's server, with loopback ports in place of its names.
type machine struct {
	shell
	local *strings.Replacer
	gate  string // nginx's address for it
}

func unusedAddress(t *testing.T) string {
	l := testkit.Must(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer l.Close()
	return l.Addr().String()
}

func newMachine(t *testing.T) machine {
	dir, authority, front := t.TempDir(), testkit.NewAuthority(t), unusedAddress(t)
	cert, key := authority.Issue(dir, "front", time.Hour, "127.0.0.1")
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "quarterly figures") }))
	t.Cleanup(service.Close)
	m := machine{shell: shell{t, dir, []string{"SSL_CERT_FILE=" + authority.File, "CURL_CA_BUNDLE=" + authority.File}}, gate: unusedAddress(t)}
	m.local = strings.NewReplacer(
		"https://ktaa.example.org", "https://"+front, "https://api.example.org", "https://"+m.gate, "http://127.0.0.1:8000", service.URL,
		"127.0.0.1:4222", unusedAddress(t), "127.0.0.1:8088", unusedAddress(t), "127.0.0.1:8080", unusedAddress(t), "127.0.0.1:9090", unusedAddress(t),
		"/etc/ssl/ktaa.pem", cert, "/etc/ssl/ktaa.key", key, "/usr/local/bin/", "",
	)
	conf := "daemon off; master_process off; pid pid; events {}\nhttp {\n"
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		conf += fmt.Sprintf("%s_temp_path %[1]s;\n", kind)
	}
	// The gate's file comes first, as it does in conf.d.
	conf += strings.Replace(m.read("nginx-gate.conf"), "listen 443", "listen "+m.gate, 1) + strings.Replace(m.read("nginx.conf"), "listen 443", "listen "+front, 1)
	m.write("nginx.conf", conf+"}\n")
	m.start(typed{command: "nginx -p . -c nginx.conf -e stderr"})
	testkit.Eventually(t, "nginx listens", func() bool {
		_, err := os.Stat(filepath.Join(dir, "pid"))
		return err == nil
	})
	return m
}

func (m machine) read(name string) string {
	return m.local.Replace(string(testkit.Must(os.ReadFile(guides + name))(m.t)))
}

func (m machine) write(name, text string) {
	testkit.Check(m.t, os.WriteFile(filepath.Join(m.dir, name), []byte(text), 0o600))
}

// follow does what a page says. In place of systemd, it runs a unit's command itself.
func (m machine) follow(page string) (commands int) {
	for _, block := range fenced.FindAllStringSubmatch(m.read(page), -1) {
		switch language, text := block[1], block[2]; language {
		case "csv":
			m.write("roster.csv", text)
		case "console":
			for _, c := range typedIn(text) {
				m.run(c)
				commands++
			}
		case "sh":
			unit := regexp.MustCompile(`systemctl enable --now (\S+)`).FindStringSubmatch(text)[1]
			command := regexp.MustCompile(`ExecStart=(.*)`).FindStringSubmatch(m.read(unit + ".service"))[1]
			m.start(typedIn("$ " + command + "\n… at …")[0])
		}
	}
	return commands
}

func TestGuides(t *testing.T) {
	for _, page := range []string{"ballot.md", "api-limit.md", "tip-line.md"} {
		t.Run(page, func(t *testing.T) {
			if m := newMachine(t); m.follow("server.md") == 0 || m.follow(page) < 10 {
				t.Fatal("the guide has hardly any commands")
			}
		})
	}
}

func TestGuidesUnitsAreSound(t *testing.T) {
	s := shell{t: t, dir: t.TempDir()}
	for _, unit := range []string{"ktaa.service", "ktaa-gate.service"} {
		text := strings.Replace(string(testkit.Must(os.ReadFile(guides+unit))(t)), "/usr/local/bin/ktaa", testkit.Must(exec.LookPath("ktaa"))(t), 1)
		testkit.Check(t, os.WriteFile(filepath.Join(s.dir, unit), []byte(text), 0o644))
	}
	// It exits with 0 for a setting that it does not know, and says so.
	if output, err := s.command("systemd-analyze verify ./ktaa.service ./ktaa-gate.service").CombinedOutput(); err != nil || bytes.Contains(output, []byte("ktaa")) {
		t.Fatalf("%v\n%s", err, output)
	}
}
