package ktaa

import (
	"crypto/rand"
	"errors"
	"io"
	"strings"
	"sync"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/xof"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func seeded(seed string) io.Reader { return xof.New("test", []byte(seed)) }

// wantError checks that err matches target, if there is one, and mentions cause.
func wantError(t *testing.T, name string, err, target error, cause string) {
	t.Helper()
	if err == nil || target != nil && !errors.Is(err, target) || !strings.Contains(err.Error(), cause) {
		t.Errorf("%s: got %v, want %v with %q", name, err, target, cause)
	}
}

var testSchema = Schema{{"age", Integer}, {"born", Date}, {"country", Text}, {"zip", Text}}

func row(texts ...string) (values []Value) {
	for i, text := range texts {
		values = append(values, must(ParseValue(testSchema[i].Kind, text)))
	}
	return values
}

// A world is a group whose three members are granted, at a provider that allows
// three logins. Tests share it, and do not change it.
type world struct {
	manager         *ManagerKey
	list            List
	alice, bob, eve *Credential
	access          *AccessSet
	policy          Policy
	domain          *Domain
}

var testAPK = []byte("apk")

var theWorld = sync.OnceValue(func() *world { return newWorld(2 * MinCapacity) })

func newWorld(capacity int) *world {
	source := seeded("world")
	w := &world{manager: must(GMSetup(source, testSchema, capacity))}
	join := func(id string, attrs ...string) *Credential {
		return must(Join(source, w.manager, &w.list, id, must(UserSetup(source)), row(attrs...)))
	}
	w.alice = join("alice", "34", "1992-02-29", "DE", "01067")
	w.bob = join("bob", "18", "1969-12-31", "FR", "75001")
	w.eve = join("eve", "50", "", "DE", "")
	w.access = accessFor(capacity, 1, 2, 3)
	w.policy = Policy{K: 3, Disclose: []string{"zip", "country"}, Require: []string{"age>=18"}}
	w.domain = w.provider(w.policy).Domain(7)
	return w
}

func accessFor(capacity int, slots ...Slot) *AccessSet {
	s := NewAccessSet(must(NewBitmap(capacity)))
	return must(s, s.Apply(must(GrantingAccess(s, slots...))))
}

func (w *world) provider(p Policy) *Provider { return must(APSetup(w.manager.Public(), testAPK, p)) }

func (w *world) witness(c *Credential) *Witness { return must(w.access.Witness(c.Slot())) }

func (w *world) login(message string) Login {
	return Login{Challenge: Digest{1}, Root: w.access.Root(), Message: message, Session: Digest{2}}
}

func (w *world) prove(c *Credential, ticket int, message string) *Transcript {
	return must(c.Prove(rand.Reader, w.domain, w.witness(c), ticket, w.login(message)))
}

// force is Prove for ticket 0, without the member's own checks.
func force(c *Credential, d *Domain, w *Witness, l Login) *Transcript {
	t, secret := c.spend(d, w, 0, l)
	return must(t, d.prove(rand.Reader, t, secret))
}
