package aggregates

import (
	"slices"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/digest"
)

const (
	// A snapshot is due after this many events or bytes, which bounds what a
	// wallet replays for a login.
	snapshotEvents = 64
	snapshotBytes  = 512 << 10

	// One event changes at most this much, so that it fits a message of 1 MiB
	// at any capacity.
	maxSlots  = 1 << 15
	maxBlocks = 256
)

// A Provider is the state of an ARC.
type Provider struct {
	set   *ktaa.AccessSet
	epoch uint64
	head  ktaa.Digest
	since uint64
	// What a wallet replays, from the latest snapshot on.
	tailEvents, tailBytes int
}

// NewProvider returns the state at start, which is a registration or an event
// with a snapshot, given the access set that it leaves.
func NewProvider(start events.Event, set *ktaa.AccessSet) *Provider {
	p := &Provider{set: set}
	p.advance(start)
	return p
}

// ChangeAccess asks for slots to be granted or revoked.
type ChangeAccess struct {
	Grant bool
	Slots []ktaa.Slot
	// After is the last sequence number on the ARC's subject.
	After uint64
}

// A Decision is the next event of an ARC.
type Decision struct {
	Event   events.Payload // nil if every slot is as asked already
	Changed int
	Rest    []ktaa.Slot // what did not fit this event
	// Snapshot, if not nil, must be stored before the event.
	Snapshot []byte
}

// Decide returns one event towards c. A large command takes several: evolve,
// and decide again on the rest.
func (p *Provider) Decide(c ChangeAccess) (Decision, error) {
	slots, rest := p.batch(c)
	if len(slots) == 0 {
		return Decision{}, nil
	}
	algorithm := ktaa.RevokingAccess
	if c.Grant {
		algorithm = ktaa.GrantingAccess
	}
	update, err := algorithm(p.set, slots...)
	if err != nil {
		return Decision{}, err
	}
	d := Decision{Changed: len(slots), Rest: rest}
	change := events.Change{Prev: p.head, Epoch: p.epoch + 1, StateInfo: update.Info, AccValue: update.Root, Since: p.since}
	if p.tailEvents >= snapshotEvents || p.tailBytes >= snapshotBytes {
		after := p.set.Bitmap().Clone()
		if err := after.Apply(update); err != nil {
			return Decision{}, err
		}
		if d.Snapshot, err = after.MarshalBinary(); err != nil {
			return Decision{}, err
		}
		change.Snapshot, change.Since = new(digest.Blob(d.Snapshot)), c.After
	}
	d.Event = events.AccessRevoked(change)
	if c.Grant {
		d.Event = events.AccessGranted(change)
	}
	return d, nil
}

// batch splits the slots of c that need changing where one event is full.
func (p *Provider) batch(c ChangeAccess) (slots, rest []ktaa.Slot) {
	slots = slices.DeleteFunc(slices.Clone(c.Slots), func(s ktaa.Slot) bool { return p.set.Bitmap().Has(s) == c.Grant })
	slices.Sort(slots)
	slots = slices.Compact(slots)
	blocks := 0
	for i, s := range slots {
		if i == 0 || s/ktaa.BlockSlots != slots[i-1]/ktaa.BlockSlots {
			blocks++
		}
		if i == maxSlots || blocks > maxBlocks {
			return slots[:i], slots[i:]
		}
	}
	return slots, nil
}

// Evolve applies the next grant or revocation. It fails, and changes nothing,
// if the event's nodes and root are not those that its slots give.
func (p *Provider) Evolve(e events.Event) error {
	_, update, _ := events.ChangeOf(e.Payload)
	if err := p.set.Apply(update); err != nil {
		return err
	}
	p.advance(e)
	return nil
}

func (p *Provider) advance(e events.Event) {
	change, _, _ := events.ChangeOf(e.Payload)
	if change.Snapshot != nil {
		p.tailEvents, p.tailBytes = 0, 0
	}
	p.epoch, p.head, p.since = change.Epoch, e.Hash, change.Since
	p.tailEvents++
	p.tailBytes += len(e.Data)
}

// Epoch returns the number of changes so far.
func (p *Provider) Epoch() uint64 { return p.epoch }

// Granted returns the access set. Do not change it.
func (p *Provider) Granted() *ktaa.Bitmap { return p.set.Bitmap() }

// Challenge returns the challenge for a login that starts at now.
func (p *Provider) Challenge(policy events.Policy, nonce [32]byte, now events.Time) events.Challenge {
	return events.Challenge{
		Nonce: nonce, Issued: now, Expires: now + challengeLife, Period: PeriodAt(policy, now),
		Epoch: p.epoch, Head: p.head, Root: p.set.Root(), Since: p.since,
	}
}
