package statement

import (
	"io"
	"slices"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/accumulator"
	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/gf"
	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/relation"
	"github.com/ktaa/ktaa/crypto/internal/signature"
	"github.com/ktaa/ktaa/crypto/internal/wprf"
	"github.com/ktaa/ktaa/crypto/internal/xof"
)

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func seeded(seed string) io.Reader { return must(xof.Expand(xof.New("test", []byte(seed)))) }

func random(seed string, n int) field.Vector {
	v := make(field.Vector, n)
	check(field.Uniform(seeded(seed), v))
	return v
}

const (
	kindText Kind = iota + 1
	kindInteger
	kindDate
)

func text(s string) Attribute   { return Attribute{kindText, xof.Sum("test", []byte(s))} }
func integer(n int64) Attribute { return Number(kindInteger, n) }

// The slots of the usual attributes.
const (
	slotName = iota
	slotAge
	slotCountry
	slotEmpty
	slotRole = Slots - 1
)

func usualAttributes() *Attributes {
	return &Attributes{slotName: text("name"), slotAge: integer(30), slotCountry: text("DE"), slotRole: text("reader")}
}

// usualPolicy has every gadget that a policy can bring in.
func usualPolicy() ([]Disclosure, []Predicate) {
	return []Disclosure{{slotName, text("name")}}, []Predicate{
		{slotAge, GreaterOrEqual, []Attribute{integer(18)}},
		{slotRole, Equal, []Attribute{text("reader")}},
		{slotCountry, OneOf, []Attribute{text("FR"), text("DE"), text("NL")}},
	}
}

var manager = sync.OnceValues(func() (*signature.SecretKey, *signature.Group) {
	sk := must(signature.KeyGen(seeded("manager")))
	return sk, sk.Public().ForGroup([32]byte{1})
})

func group() *signature.Group {
	_, g := manager()
	return g
}

func newKey(seed string) *wprf.Key { return must(wprf.KeyGen(seeded(seed))) }

// sign is both sides of a join. Tests reuse tags freely, which a manager must not.
func sign(tau uint32, m *signature.Message) *signature.Signature {
	sk, g := manager()
	rand := seeded(string(m[:]))
	cmt, opening, err := g.Commit(rand, m)
	check(err)
	return must(g.Unblind(m, must(sk.Sign(rand, g, tau, cmt, m)), opening))
}

// position is the place of the member's slot in its block.
const position = 2041

// A world is a provider, and one member whose slot and ticket take the right turn at every level.
type world struct {
	k         int
	slot      uint32
	domain    [32]byte
	tree      *accumulator.Tree
	set       *accumulator.Set
	updates   []accumulator.Update // a grant to another, the member's revocation, and another grant
	revoked   *accumulator.Set     // the set after them
	key       *wprf.Key
	signature *signature.Signature
}

func newWorld(k, capacity int) *world {
	w := &world{k: k, slot: uint32(capacity - accumulator.BlockSlots + position), domain: [32]byte{2}, key: newKey("member")}
	w.tree = accumulator.NewTree(w.domain, k)
	// The member has neighbours in its block, and under each sibling of its path.
	granted := []uint32{w.slot - position + 1, w.slot - 1, w.slot, w.slot + 1}
	for bit := uint32(accumulator.BlockSlots); bit < uint32(capacity); bit *= 2 {
		granted = append(granted, w.slot^bit)
	}
	slices.Sort(granted)
	bitmap := accumulator.NewBitmap(must(accumulator.KeyGen(capacity)))
	check(bitmap.Flip(true, granted))
	w.set = accumulator.Acc(bitmap)
	w.revoked = accumulator.Acc(bitmap)
	for _, slot := range []uint32{5, w.slot, w.slot - 100} {
		u := must(accumulator.UpdateAcc(w.revoked, slot != w.slot, []uint32{slot}))
		check(w.revoked.Apply(u))
		w.updates = append(w.updates, u)
	}
	w.signature = sign(w.slot, Message(wprf.PublicKey(w.key), usualAttributes()))
	return w
}

var (
	// standard has the default sizes.
	standard = sync.OnceValue(func() *world { return newWorld(1024, 1<<20) })
	// small has two levels in each tree, for tests that go through every level.
	small = sync.OnceValue(func() *world { return newWorld(4, 1<<13) })
	// padded has a k that is not a power of two.
	padded = sync.OnceValue(func() *world { return newWorld(3, 1<<12) })
	// least has trees of one leaf.
	least = sync.OnceValue(func() *world { return newWorld(1, 1<<11) })
)

// An attempt is a login before its witness is made. Tests change it at will.
type attempt struct {
	*world
	public LoginPublic
	secret LoginSecret
	tampering
}

// attempt returns an honest login with the last ticket.
func (w *world) attempt() *attempt {
	sig := *w.signature
	a := &attempt{
		world: w,
		public: LoginPublic{
			Group: group(), Context: [32]byte{3}, C: must(gf.Uniform(seeded("c"))),
			Access: w.set.Bitmap().Params(), AccessRoot: w.set.Root(), K: w.k, BaseRoot: w.tree.Root(),
		},
		secret: LoginSecret{
			Key: w.key, Attributes: usualAttributes(), Signature: &sig,
			Access: must(accumulator.WitGen(w.set, w.slot)),
		},
		tampering: tampering{forced: relation.Inputs{}},
	}
	a.public.Disclosed, a.public.Predicates = usualPolicy()
	a.useTicket(w.k - 1)
	return a
}

func (a *attempt) useTicket(j int) {
	a.secret.Ticket, a.secret.Base, a.secret.BasePath = j, accumulator.Base(a.domain, j), a.tree.Path(j)
	a.retag()
}

// retag makes the tags follow from the secret.
func (a *attempt) retag() { a.tagWith(a.secret.Key, wprf.PublicKey(a.secret.Key)) }

func (a *attempt) tagWith(key *wprf.Key, y gf.Element) {
	tag, mask := wprf.Eval(key, a.secret.Base.NTT())
	a.public.Tag, a.public.Trace = tag, gf.Add(mask, gf.Mul(a.public.C, y))
}

// certify has the manager sign the secret's key and attributes as they now are.
func (a *attempt) certify() {
	a.secret.Signature = sign(a.slot, Message(wprf.PublicKey(a.secret.Key), a.secret.Attributes))
}

// solve returns the statement, past the constructor's checks, and the witness.
func (a *attempt) solve() (instance, field.Vector) {
	l := buildLogin(&a.public)
	return l.instance, a.witness(l.instance, l.inputs(&a.secret))
}

// A joinAttempt is the same for a join.
type joinAttempt struct {
	public JoinPublic
	secret JoinSecret
	tampering
}

func newJoinAttempt() *joinAttempt {
	key := newKey("member")
	a := &joinAttempt{
		public:    JoinPublic{Group: group(), Context: [32]byte{4}, Key: wprf.PublicKey(key)},
		secret:    JoinSecret{Key: key},
		tampering: tampering{forced: relation.Inputs{}},
	}
	a.commitTo(a.public.Key)
	return a
}

func (a *joinAttempt) commitTo(y gf.Element) {
	var err error
	a.public.Commitment, a.secret.Opening, err = group().Commit(seeded("opening"), Message(y, &Attributes{}))
	check(err)
}

func (a *joinAttempt) solve() (instance, field.Vector) {
	j := buildJoin(&a.public)
	return j.instance, a.witness(j.instance, a.secret.inputs())
}

// A claim is an attempt of either kind.
type claim interface {
	solve() (instance, field.Vector)
	// statement is what a verifier makes of the public values.
	statement() (proof.Statement, error)
}

func (a *attempt) statement() (proof.Statement, error)     { return NewLogin(&a.public) }
func (a *joinAttempt) statement() (proof.Statement, error) { return NewJoin(&a.public) }

// broken lists the families that x violates.
func broken(s instance, x field.Vector) []string {
	var names []string
	for _, result := range s.Check(x) {
		if !result.Holds {
			names = append(names, result.Family)
		}
	}
	return names
}
