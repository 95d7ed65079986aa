package demo

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/services/manager"
	"github.com/ktaa/ktaa/services/wallet"
	"github.com/ktaa/ktaa/services/watcher"
)

const (
	groupName    = "staff"
	providerName = "tipline"
	k            = 3
)

// Story tells it all. It fails if any step turns out otherwise than it should.
func (s *Stage) Story(ctx context.Context) error {
	start := time.Now()
	for _, c := range []struct {
		title string
		play  func(context.Context) error
	}{
		{"1. A group and a provider", s.setUp},
		{"2. Members join", s.join},
		{"3. The provider grants them, while one is offline", s.grant},
		{"4. k logins, and no more", s.useUp},
		{"5. A revoked member is kept out", s.revoke},
		{"6. A cheater is named", s.cheat},
		{"7. What anyone can see", s.review},
	} {
		s.chapter = c.title
		if err := c.play(ctx); err != nil {
			return fmt.Errorf("%s: %w", c.title, err)
		}
	}
	s.say("All of it ran on the real parameters and a real bus, in %s.", since(start))
	return nil
}

func (s *Stage) say(format string, args ...any) {
	s.narrate(Line{s.chapter, fmt.Sprintf(format, args...)})
}

func since(t time.Time) time.Duration { return time.Since(t).Round(time.Millisecond) }

func (s *Stage) setUp(ctx context.Context) (err error) {
	s.say("The bus, NATS JetStream, is at %s.", s.URL)
	schema := ktaa.Schema{{Name: "age", Kind: ktaa.Integer}, {Name: "office", Kind: ktaa.Text}}
	if s.group, err = s.node.CreateGroup(ctx, groupName, manager.Config{Schema: schema}); err != nil {
		return err
	}
	s.say("The manager of %q certifies each member's age and office.", groupName)
	policy := events.Policy{K: k, Require: []string{"age>=18"}, Proof: ktaa.Compact}
	if s.provider, err = s.node.CreateProvider(ctx, providerName, groupName, policy); err != nil {
		return err
	}
	s.say("The provider %q allows k = %d logins each, on proof that age>=18.", providerName, k)
	return nil
}

func (s *Stage) join(ctx context.Context) error {
	for _, p := range [][]string{{"alice", "34", "Berlin"}, {"bob", "51", "Lyon"}, {"carol", "27", "Berlin"}, {"mallory", "45", "Delft"}} {
		start := time.Now()
		joined, err := s.admit(ctx, p[0], p[1], p[2])
		if err != nil {
			return err
		}
		s.say("%-7s joined with a one-time invitation: slot %d, %s", p[0], joined.Slot, since(start))
	}
	return nil
}

// admit invites someone, who joins from a home of their own.
func (s *Stage) admit(ctx context.Context, id, age, office string) (wallet.Membership, error) {
	invitation, err := s.group.Invite(ctx, id, map[string]string{"age": age, "office": office})
	if err != nil {
		return wallet.Membership{}, err
	}
	w, err := wallet.Open(wallet.Config{Home: filepath.Join(s.dir, fmt.Sprint("member-", len(s.members))), NATS: direct, Passphrase: noPassphrase})
	if err != nil {
		return wallet.Membership{}, err
	}
	s.members[id] = w
	return w.Join(ctx, invitation.Text)
}

func (s *Stage) grant(ctx context.Context) error {
	for _, id := range []string{"carol", "alice", "bob", "mallory"} {
		change, err := s.provider.Grant(ctx, id)
		if err != nil {
			return err
		}
		s.say("%-7s granted: epoch %d of ARC", id, change.Epoch)
	}
	start := time.Now()
	standing, err := s.members["carol"].Sync(ctx, providerName)
	if err != nil {
		return err
	}
	s.say("carol was offline. She catches up by replay of %d events in %s: granted %t, in a crowd of %d.", standing.Epoch, since(start), standing.Granted, standing.Crowd)
	return s.login(ctx, "carol", "the east door does not lock")
}

func (s *Stage) login(ctx context.Context, id, message string) error {
	start := time.Now()
	r, err := s.members[id].Login(ctx, providerName, wallet.Request{Message: message})
	if err != nil {
		return err
	}
	s.say("%s logs in: accepted, %d left (a proof of %d kB; %s in all)", id, r.Remaining, r.ProofBytes/1000, since(start))
	return nil
}

// refused plays a login that must be refused for a reason.
func (s *Stage) refused(ctx context.Context, id, does string, r wallet.Request, want wallet.Reason) error {
	switch _, err := s.members[id].Login(ctx, providerName, r); {
	case err == nil:
		return fmt.Errorf("%s got in, and should have been refused (%s)", id, want)
	case fault.ReasonOf(err) != want:
		return err
	}
	s.say("%s %s: refused (%s)", id, does, want)
	return nil
}

func (s *Stage) useUp(ctx context.Context) error {
	for _, message := range [k]string{"invoice 114 was paid twice", "so was invoice 120", "ask who signed both"} {
		if err := s.login(ctx, "alice", message); err != nil {
			return err
		}
	}
	return s.refused(ctx, "alice", "is out of tickets", wallet.Request{}, wallet.Exhausted)
}

func (s *Stage) revoke(ctx context.Context) error {
	change, err := s.provider.Revoke(ctx, "bob")
	if err != nil {
		return err
	}
	s.say("bob is revoked: epoch %d of ARC", change.Epoch)
	return s.refused(ctx, "bob", "tries to log in", wallet.Request{}, wallet.NotGranted)
}

func (s *Stage) cheat(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	type sighting struct {
		watcher.Alert
		err error
	}
	seen := make(chan sighting, 1)
	go func() {
		defer close(seen)
		for alert, err := range s.watcher.Alerts(ctx, watcher.Range{Follow: true}) {
			seen <- sighting{alert, err}
			return
		}
	}()
	s.say("A watcher, with no keys, follows the alerts.")
	if err := s.login(ctx, "mallory", "all is well"); err != nil {
		return err
	}
	if err := s.refused(ctx, "mallory", "spends that ticket again", wallet.Request{Message: "all is very well", UnsafeReuse: true}, wallet.Double); err != nil {
		return err
	}
	start := time.Now()
	alert, ok := <-seen
	if !ok || alert.err != nil {
		return fmt.Errorf("the watcher saw no alert: %w", cmp.Or(alert.err, ctx.Err()))
	}
	s.say("ALERT, %s later: the watcher has verified both proofs, and names %s.", since(start), alert.Culprit)
	return nil
}

func (s *Stage) review(ctx context.Context) error {
	for l, err := range s.watcher.Logins(ctx, providerName, watcher.Range{}) {
		if err != nil {
			return err
		}
		status := "accepted"
		if l.Double {
			status = "double"
		}
		s.say("LOG  %-8s  tag %.12s  %q", status, l.Tag, l.Message)
	}
	verdict, err := s.watcher.Trace(ctx, providerName)
	if err != nil {
		return err
	}
	s.say("PublicTracing over all of LOG names: %s. The other logins stay anonymous.", strings.Join(verdict.Cheaters, ", "))
	return nil
}
