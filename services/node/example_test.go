package node_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"os"
	"time"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/services/auditor"
	"github.com/ktaa/ktaa/services/manager"
	"github.com/ktaa/ktaa/services/node"
	"github.com/ktaa/ktaa/services/provider"
	"github.com/ktaa/ktaa/services/wallet"
	"github.com/ktaa/ktaa/services/watcher"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// start serves a new home, with a group that has invited ann.
func start(ctx context.Context) (n *node.Node, invitation, dir string, stop func()) {
	dir, err := os.MkdirTemp("", "ktaa-example-")
	check(err)
	n, err = node.Start(ctx, node.Config{Home: dir + "/operator", Listen: "127.0.0.1:0", Log: slog.New(slog.DiscardHandler)})
	check(err)
	staff, err := n.CreateGroup(ctx, "staff", manager.Config{Schema: ktaa.Schema{{Name: "age", Kind: ktaa.Integer}}})
	check(err)
	ann, err := staff.Invite(ctx, "ann", map[string]string{"age": "34"})
	check(err)
	return n, ann.Text, dir, func() { check(errors.Join(n.Close(), os.RemoveAll(dir))) }
}

// A ballot, from its creation to the evidence against a member who votes twice.
func Example() {
	ctx := context.Background()
	n, invitation, dir, stop := start(ctx)
	defer stop()
	ballot, err := n.CreateProvider(ctx, "ballot", "staff", events.Policy{K: 1, Require: []string{"age>=18"}})
	check(err)

	ann, err := wallet.Open(wallet.Config{Home: dir + "/ann"})
	check(err)
	_, err = ann.Join(ctx, invitation)
	check(err)
	change, err := ballot.Grant(ctx, "ann")
	check(err)
	fmt.Println("granted", change.Members, "at epoch", change.Epoch)
	_, err = ann.Login(ctx, "ballot", wallet.Request{Message: "yes"})
	check(err)
	_, err = ann.Login(ctx, "ballot", wallet.Request{Message: "no", UnsafeReuse: true})
	fmt.Println(err)

	// The rest needs no key.
	public := watcher.Config{Server: n.URL()}
	a, err := auditor.Connect(ctx, public)
	check(err)
	defer a.Close()
	report, err := a.Audit(ctx, "ballot", nil)
	check(err)
	verdict, err := a.Trace(ctx, "ballot")
	check(err)
	fmt.Println("sound:", report.OK(), "cheaters:", verdict.Cheaters)

	w, err := watcher.Connect(ctx, public)
	check(err)
	defer w.Close()
	var file bytes.Buffer
	for alert, err := range w.Alerts(ctx, watcher.Range{Follow: true}) {
		check(err)
		if _, err = a.ExportEvidence(ctx, &file, alert.ID); err == nil {
			break
		}
		check(err)
	}
	evidence, err := auditor.VerifyEvidence(&file)
	check(err)
	fmt.Println("the file names", evidence.Culprit.ID)
	// Output:
	// granted 1 at epoch 1
	// refused (double): this ticket has been spent on another login, so LOG now names its holder
	// sound: true cheaters: [ann]
	// the file names ann
}

// Another process finds the bus that a home serves, and works with its keys.
func ExampleConnect() {
	ctx := context.Background()
	_, _, dir, stop := start(ctx)
	defer stop()

	n, err := node.Connect(ctx, node.Config{Home: dir + "/operator"})
	check(err)
	defer n.Close()
	groups, err := n.Groups()
	check(err)
	staff, err := n.Group(ctx, groups[0])
	check(err)
	check(staff.Withdraw(ctx, "ann"))

	roster := []manager.Invitee{{ID: "bob", Attributes: map[string]string{"age": "51"}}, {ID: "cat"}}
	for range 2 {
		invitations, err := staff.InviteAll(ctx, roster, manager.InviteOptions{Life: 7 * 24 * time.Hour})
		check(err)
		fmt.Println(invitations[0].ID, invitations[0].Outcome)
	}

	poll, err := n.CreateProvider(ctx, "poll", "staff", events.Policy{K: 3})
	check(err)
	_, err = poll.Revoke(ctx, "bob")
	if missing, ok := errors.AsType[*provider.NotListedError](err); ok {
		fmt.Println("not members yet:", missing.IDs)
	}
	// Output:
	// bob invited
	// bob unchanged
	// not members yet: [bob]
}
