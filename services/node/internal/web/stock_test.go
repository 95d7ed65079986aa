//go:build browser

package web_test

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	. "github.com/ktaa/ktaa/internal/testkit"
	"github.com/ktaa/ktaa/services/node"
)

// eventSource follows a URL in Node, and returns a line for each item and each error.
func eventSource(t *testing.T, url, authority string) *bufio.Scanner {
	const script = `const s = new EventSource(process.argv[1]);
		s.onmessage = e => { const item = JSON.parse(e.data); console.log(item.epoch ?? item.culprit) };
		s.onerror = () => console.log(s.readyState === s.CLOSED ? "gave up" : "lost");
		setInterval(() => {}, 1000)`
	cmd := exec.CommandContext(Bounded(t), "node", "--experimental-eventsource", "--no-warnings", "-e", script, url)
	cmd.Env, cmd.Stderr = append(os.Environ(), "NODE_EXTRA_CA_CERTS="+authority), t.Output()
	out := Must(cmd.StdoutPipe())(t)
	Check(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // its context has ended it
	return bufio.NewScanner(out)
}

func hear(t *testing.T, lines *bufio.Scanner, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		for lines.Scan() && lines.Text() == "lost" && want != "lost" {
		}
		if lines.Text() != want {
			t.Fatalf("Node says %q, want %q", lines.Text(), want)
		}
	}
}

func freeAddress(t *testing.T) string {
	l := Must(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer l.Close()
	return l.Addr().String()
}

// nginx runs the recipe of the docs, and otherwise its defaults.
func nginx(t *testing.T, authority *Authority, listen, upstream string) {
	dir := t.TempDir()
	cert, key := authority.Issue(dir, "front", time.Hour, "127.0.0.1")
	recipe := Must(os.ReadFile("../../../../docs/guides/nginx.conf"))(t)
	server := strings.NewReplacer("443", listen, "127.0.0.1:8088", upstream, "/etc/ssl/ktaa.pem", cert, "/etc/ssl/ktaa.key", key).Replace(string(recipe))
	var temps string
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		temps += fmt.Sprintf("%s_temp_path %s;\n", kind, filepath.Join(dir, kind))
	}
	conf := filepath.Join(dir, "nginx.conf")
	Check(t, os.WriteFile(conf, fmt.Appendf(nil, "daemon off; master_process off; pid %s/pid; events {}\nhttp {\n%s%s}\n", dir, temps, server), 0o600))
	cmd := exec.CommandContext(t.Context(), "nginx", "-p", dir, "-c", conf, "-e", "stderr")
	cmd.Stderr = t.Output()
	Check(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // its context has ended it
	Eventually(t, "nginx listens", func() bool {
		_, err := os.Stat(filepath.Join(dir, "pid"))
		return err == nil
	})
}

func TestStockClientsFollowThroughARestart(t *testing.T) {
	for _, way := range []string{"direct", "nginx"} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			authority, c, front := NewAuthority(t), node.Config{Web: ":0"}, freeAddress(t)
			if way == "nginx" {
				c.WebURL = "https://" + front
			}
			o, _ := newOperator(t, c)
			opts := []nats.Option{nats.RootCAs(authority.File), nats.SetCustomDialer(onlyTo{o.WebListen()})}
			if way == "nginx" {
				nginx(t, authority, front, o.WebListen())
				opts[1] = nats.SetCustomDialer(onlyTo{front})
			}
			arc, alerts := eventSource(t, o.WebURL()+"/v1/providers/poll/arc", authority.File), eventSource(t, o.WebURL()+"/v1/alerts", authority.File)
			hear(t, arc, "0")
			o.cheat("ann", opts...)
			hear(t, arc, "1")
			hear(t, alerts, "ann")

			Check(t, o.Close())
			if hear(t, arc, "lost"); way == "nginx" {
				hear(t, arc, "lost") // it has come back too early
			}
			o.start()
			Must(o.poll().RevokeAll(t.Context()))(t)
			o.cheat("bob", opts...)
			hear(t, arc, "2", "3")
			hear(t, alerts, "bob")
		})
	}
}
