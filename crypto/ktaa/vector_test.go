package ktaa

import (
	"encoding/hex"
	"encoding/json"
	"flag"
	"os"
	"testing"
)

var update = flag.Bool("update", false, "write testdata again, which only a new version may")

type hexBytes []byte

func (b hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, b), nil }

func (b *hexBytes) UnmarshalText(text []byte) (err error) {
	*b, err = hex.AppendDecode(nil, text)
	return err
}

// A publishedLogin is for whoever writes another verifier.
type publishedLogin struct {
	APK      hexBytes    `json:"apk"`
	K        int         `json:"k"`
	Proof    ProofSystem `json:"proof"`
	Terms    hexBytes    `json:"terms"`
	Disclose []string    `json:"disclose"`
	Require  []string    `json:"require"`
	Period   uint64      `json:"period"`

	Challenge hexBytes   `json:"challenge"`
	Root      hexBytes   `json:"access_root"`
	Message   string     `json:"message"`
	Session   hexBytes   `json:"session"`
	Tag       hexBytes   `json:"tag"`
	Trace     hexBytes   `json:"trace_tag"`
	Disclosed []hexBytes `json:"disclosed"`

	Domain    hexBytes `json:"domain_digest"`
	BaseRoot  hexBytes `json:"tag_base_root"`
	Statement hexBytes `json:"statement_digest"`
}

const publishedFolder = "testdata/compact/"

func publishLogin() {
	w := newWorld(2 * MinCapacity)
	policy := w.policy
	policy.Proof, policy.Terms = Compact, Digest{3}
	w.domain = w.provider(policy).Domain(7)
	t := w.prove(w.alice, 1, "hello")
	statement := must(w.domain.statement(t)).Digest()
	l := publishedLogin{
		APK: testAPK, K: policy.K, Proof: policy.Proof, Terms: policy.Terms[:], Disclose: policy.Disclose, Require: policy.Require, Period: 7,
		Challenge: t.Challenge[:], Root: must(t.Root.MarshalBinary()), Message: t.Message, Session: t.Session[:], Tag: t.Tag[:], Trace: t.Trace[:],
		Domain: w.domain.id[:], BaseRoot: w.domain.root.Append(nil), Statement: statement[:],
	}
	for _, v := range t.Disclosed {
		l.Disclosed = append(l.Disclosed, v.bytes())
	}
	for name, data := range map[string][]byte{
		"login.json":  append(must(json.MarshalIndent(l, "", "  ")), '\n'),
		"group.bin":   must(w.manager.Public().MarshalBinary()),
		"login.proof": t.Proof,
	} {
		must(0, os.WriteFile(publishedFolder+name, data, 0o600))
	}
}

func TestPublishedCompactLogin(t *testing.T) {
	if *update {
		publishLogin()
	}
	read := func(name string) []byte { return must(os.ReadFile(publishedFolder + name)) }
	l, group := new(publishedLogin), new(GroupKey)
	must(0, json.Unmarshal(read("login.json"), l))
	must(0, group.UnmarshalBinary(read("group.bin")))
	d := must(APSetup(group, l.APK, Policy{K: l.K, Disclose: l.Disclose, Require: l.Require, Proof: l.Proof, Terms: Digest(l.Terms)})).Domain(l.Period)
	sent := &Transcript{
		Login: Login{Challenge: Digest(l.Challenge), Message: l.Message, Session: Digest(l.Session)},
		Tag:   Tag(l.Tag), Trace: TraceTag(l.Trace), Disclosed: make([]Value, len(l.Disclosed)), Proof: read("login.proof"),
	}
	must(0, sent.Root.UnmarshalBinary(l.Root))
	for i, value := range l.Disclosed {
		must(0, sent.Disclosed[i].UnmarshalBinary(value))
	}
	if err := d.Verify(sent); err != nil || d.id != Digest(l.Domain) || must(d.statement(sent)).Digest() != Digest(l.Statement) {
		t.Errorf("the digests differ, or %v", err)
	}
	sent.Message += "!"
	wantError(t, "another message", d.Verify(sent), ErrInvalid, "compact")
}
