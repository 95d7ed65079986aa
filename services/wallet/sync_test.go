package wallet_test

import (
	"errors"
	"fmt"
	"iter"
	"strings"
	"testing"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/testkit"
	"github.com/ktaa/ktaa/services/wallet"
)

func TestFollowKeepsWhatLoginsSpendMeanwhile(t *testing.T) {
	t.Parallel()
	s := newScene(t, events.Policy{K: 2})
	ann := s.holder(s.ann.Dir, "")
	next, stop := iter.Pull2(ann.open().Follow(testkit.Bounded(t), "poll"))
	defer stop()
	expect := func(want wallet.Standing) {
		t.Helper()
		if got, err, _ := next(); err != nil || got != want {
			t.Fatalf("got %+v, %v; want %+v", got, err, want)
		}
	}
	expect(wallet.Standing{Epoch: 1, Granted: true, Crowd: 2})
	ann.accepted(about(""), 1)
	s.Revoke(s.poll, s.bob)
	expect(wallet.Standing{Epoch: 2, Granted: true, Crowd: 1})
	s.Revoke(s.poll, s.ann)
	expect(wallet.Standing{Epoch: 3})
	if got := ann.tickets(); got.Remaining != 1 || got.Epoch != 3 {
		t.Fatalf("the status is %+v", got)
	}
}

func TestWrongInputSpendsNothing(t *testing.T) {
	t.Parallel()
	s := newScene(t, events.Policy{K: 1})
	ann := s.holder(s.ann.Dir, "")
	for provider, r := range map[string]wallet.Request{"../poll": {}, "nobody": {}, "poll": {UnsafeReuse: true}} {
		if _, err := ann.open().Login(t.Context(), provider, r); !errors.Is(err, fault.ErrInput) {
			t.Errorf("%s: %v", provider, err)
		}
	}
	longest := strings.Repeat("x", ktaa.MaxMessage)
	for _, message := range []string{longest + "x", "\xff"} {
		if _, err := ann.try(about(message)); !errors.Is(err, fault.ErrInput) {
			t.Errorf("a message of %d bytes: %v", len(message), err)
		}
	}
	s.Provider("elsewhere", s.Group("guests"), events.Policy{K: 1})
	_, err := ann.open().Login(t.Context(), "elsewhere", about(""))
	testkit.Refused(t, err, wallet.NotGranted)
	ann.accepted(about(longest), 0)
}

func TestTheWarningEndsAtACrowdOfTen(t *testing.T) {
	t.Parallel()
	s := newScene(t, events.Policy{K: 2})
	ann := s.holder(s.ann.Dir, "")
	for crowd := 3; crowd <= 10; crowd++ {
		s.Grant(s.poll, s.Member(s.staff, fmt.Sprint("member ", crowd)))
		if crowd >= 9 && (ann.accepted(about(""), 10-crowd).Crowd != crowd || ann.warned("small crowd") != (crowd == 9)) {
			t.Fatalf("the count or the warning is wrong in a crowd of %d", crowd)
		}
	}
}

func TestFollowNoticesAForkFromWhatALoginSaw(t *testing.T) {
	t.Parallel()
	l := newLiar(t, events.Policy{K: 1})
	next, stop := iter.Pull2(l.holder(l.ann.config.Home, "").open().Follow(testkit.Bounded(t), "poll"))
	defer stop()
	_, err, _ := next()
	testkit.Check(t, err)
	testkit.Must(l.tell(lie{arc: l.sequel().grant(nil, 100), hide: true}, about("")))(t)
	l.Revoke(l.poll, l.bob)
	_, err, _ = next()
	wantError(t, err, "another history")
}
