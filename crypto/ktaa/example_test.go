package ktaa_test

import (
	"crypto/rand"
	"fmt"

	"github.com/ktaa/ktaa/crypto/ktaa"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// Two members join a group and may each log in twice. One tries a third time, and is named and revoked.
func Example() {
	// The manager certifies each member's age, and lists the members.
	schema := ktaa.Schema{{Name: "age", Kind: ktaa.Integer}}
	manager := must(ktaa.GMSetup(rand.Reader, schema, ktaa.DefaultCapacity))
	var list ktaa.List
	join := func(id, age string) *ktaa.Credential {
		usk := must(ktaa.UserSetup(rand.Reader))
		attrs := []ktaa.Value{must(ktaa.ParseValue(ktaa.Integer, age))}
		return must(ktaa.Join(rand.Reader, manager, &list, id, usk, attrs))
	}
	alice, bob := join("alice", "34"), join("bob", "27")

	// A provider sets its policy, and grants both.
	policy := ktaa.Policy{K: 2, Require: []string{"age>=18"}}
	provider := must(ktaa.APSetup(manager.Public(), []byte("the provider's public key"), policy))
	access := ktaa.NewAccessSet(must(ktaa.NewBitmap(ktaa.DefaultCapacity)))
	check(access.Apply(must(ktaa.GrantingAccess(access, alice.Slot(), bob.Slot()))))

	// The provider learns that some granted adult logs in, and no more.
	domain := provider.Domain(0)
	var log ktaa.Log
	login := func(member *ktaa.Credential, ticket int) {
		witness := must(access.Witness(member.Slot()))
		if _, err := ktaa.Authentication(rand.Reader, domain, &log, access.Root(), member, witness, ticket, "hello"); err != nil {
			fmt.Println("refused:", err)
			return
		}
		fmt.Println("accepted")
	}
	login(alice, 0)
	login(bob, 0)
	login(bob, 1)
	fmt.Println("cheaters:", len(ktaa.PublicTracing(domain, list, log).Cheaters))

	// Bob has no ticket left, so he spends one again. Now anyone can name him.
	login(bob, 1)
	cheater := ktaa.PublicTracing(domain, list, log).Cheaters[0]
	fmt.Println("cheater:", cheater.ID)

	check(access.Apply(must(ktaa.RevokingAccess(access, cheater.Slot))))
	login(bob, 0)
	login(alice, 1)

	// Output:
	// accepted
	// accepted
	// accepted
	// cheaters: 0
	// refused: the ticket was spent before
	// cheater: bob
	// refused: access is not granted
	// accepted
}

func ExampleCanonicalPredicate() {
	schema := ktaa.Schema{{Name: "age", Kind: ktaa.Integer}, {Name: "city", Kind: ktaa.Text}}
	fmt.Println(must(ktaa.CanonicalPredicate(schema, "Age >= 018")))
	fmt.Println(must(ktaa.CanonicalPredicate(schema, `city in Bonn, "Washington, DC"`)))
	_, err := ktaa.CanonicalPredicate(schema, "city<M")
	fmt.Println(err)
	// Output:
	// age>=18
	// city in Bonn,"Washington, DC"
	// predicate "city<M": city is text, which has no order; use = or in
}
