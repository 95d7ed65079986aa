package main

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ktaa/ktaa/internal/codec"
	"github.com/ktaa/ktaa/internal/testkit"
)

// TestConnect runs the scripts of testdata/connect, which reach buses in each
// of the ways that NATS has. Each starts with the files of makeKeys.
func TestConnect(t *testing.T) {
	t.Parallel()
	params := scriptParams("testdata/connect")
	params.Cmds["nats-server"], params.Cmds["invited-to"] = natsServer, invitedTo
	setup := params.Setup
	params.Setup = func(env *testscript.Env) error {
		makeKeys(t, env)
		return setup(env)
	}
	testscript.Run(t, params)
}

// nats-server FILE [OLD NEW]... runs a stock server on a free port, and sets
// URL and ADDRESS. The file may include nats.conf, in which each OLD becomes
// NEW. Both may use the script's variables.
func natsServer(ts *testscript.TestScript, neg bool, args []string) {
	usage(ts, !neg && len(args)%2 == 1, "nats-server FILE [OLD NEW]...")
	stock, err := os.ReadFile("../../nats.conf")
	ts.Check(err)
	text := strings.Replace(ts.ReadFile(args[0]), "include nats.conf", strings.NewReplacer(args[1:]...).Replace(string(stock)), 1)
	opts := new(server.Options)
	ts.Check(opts.ProcessConfigString(os.Expand(text, ts.Getenv)))
	opts.Host, opts.Port, opts.StoreDir, opts.NoSigs = "127.0.0.1", server.RANDOM_PORT, ts.MkAbs("streams"), true
	s, err := server.NewServer(opts)
	ts.Check(err)
	ts.Defer(func() { s.Shutdown(); s.WaitForShutdown() })
	if s.Start(); !s.ReadyForConnections(testkit.Patience) {
		ts.Fatalf("the server did not start")
	}
	ts.Setenv("URL", s.ClientURL())
	ts.Setenv("ADDRESS", s.Addr().String())
}

// invited-to INVITE URL checks the address in an invitation, without dialling it.
func invitedTo(ts *testscript.TestScript, neg bool, args []string) {
	usage(ts, !neg && len(args) == 2, "invited-to INVITE URL")
	code, err := base64.RawURLEncoding.DecodeString(strings.TrimPrefix(args[0], "ktaa1"))
	ts.Check(err)
	address, err := codec.Encode(args[1])
	ts.Check(err)
	// Both start with their version, and the address is the code's first field.
	if !bytes.HasPrefix(code[3:], address[2:]) {
		ts.Fatalf("the invitation is not to %s: %q", args[1], code)
	}
}

// makeKeys writes certificates, nkeys and credentials, and sets variables for
// what a server's configuration needs of them.
func makeKeys(t *testing.T, env *testscript.Env) {
	write := func(name string, data []byte) { testkit.Check(t, os.WriteFile(env.WorkDir+"/"+name, data, 0o600)) }

	authority, rogue := testkit.NewAuthority(t), testkit.NewAuthority(t)
	write("ca.pem", testkit.Must(os.ReadFile(authority.File))(t))
	write("rogue-ca.pem", testkit.Must(os.ReadFile(rogue.File))(t))
	authority.Issue(env.WorkDir, "bus", time.Hour, "bus.example", "127.0.0.1")
	authority.Issue(env.WorkDir, "client", time.Hour)
	authority.Issue(env.WorkDir, "service", time.Hour, "service")
	rogue.Issue(env.WorkDir, "rogue", time.Hour)

	type pair struct {
		nkeys.KeyPair
		public string
		seed   []byte
	}
	draw := func(kind nkeys.PrefixByte) pair {
		key := testkit.Must(nkeys.CreatePair(kind))(t)
		return pair{key, testkit.Must(key.PublicKey())(t), testkit.Must(key.Seed())(t)}
	}
	service := draw(nkeys.PrefixByteUser)
	write("service.nk", service.seed)
	write("rogue.nk", draw(nkeys.PrefixByteUser).seed)
	env.Setenv("SERVICE_NKEY", service.public)

	// The accounts of nats.conf, as an operator's JWTs.
	sign := func(claims jwt.Claims, issuer pair) string { return testkit.Must(claims.Encode(issuer))(t) }
	operator := draw(nkeys.PrefixByteOperator)
	trusted, public, system := draw(nkeys.PrefixByteAccount), draw(nkeys.PrefixByteAccount), draw(nkeys.PrefixByteAccount)
	inner, outer := jwt.NewAccountClaims(trusted.public), jwt.NewAccountClaims(public.public)
	inner.Limits.DiskStorage, inner.Limits.MemoryStorage = jwt.NoLimit, jwt.NoLimit
	for subject, kind := range map[jwt.Subject]jwt.ExportType{"ktaa.api.>": jwt.Service, "ktaa.feed.>": jwt.Stream} {
		inner.Exports.Add(&jwt.Export{Subject: subject, Type: kind})
		outer.Imports.Add(&jwt.Import{Account: trusted.public, Subject: subject, Type: kind})
	}
	anyone := jwt.NewUserClaims(draw(nkeys.PrefixByteUser).public)
	anyone.BearerToken = true
	anyone.Pub.Allow.Add("ktaa.api.>")
	anyone.Sub.Allow.Add("_INBOX.>", "ktaa.feed.>")
	for name, account := range map[string]pair{"service.creds": trusted, "rogue.creds": draw(nkeys.PrefixByteAccount)} {
		write(name, testkit.Must(jwt.FormatUserConfig(sign(jwt.NewUserClaims(service.public), account), service.seed))(t))
	}
	env.Setenv("OPERATOR", sign(jwt.NewOperatorClaims(operator.public), operator))
	env.Setenv("SYSTEM", system.public)
	env.Setenv("ANYONE", sign(anyone, public))
	env.Setenv("ACCOUNTS", fmt.Sprintf("%s: %q, %s: %q, %s: %q",
		trusted.public, sign(inner, operator), public.public, sign(outer, operator), system.public, sign(jwt.NewAccountClaims(system.public), operator)))
}
