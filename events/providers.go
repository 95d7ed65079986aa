package events

import "github.com/ktaa/ktaa/crypto/ktaa"

// A Revision is a provider's whole policy from now on. They count from 1.
type Revision struct {
	Prev   ktaa.Digest `msgpack:"prev"`
	Number uint64      `msgpack:"number"`
	Policy Policy      `msgpack:"policy"`
	// Periods below From keep EarlierK, the higher k that was in force. Both are
	// zero unless k is being lowered.
	From     uint64 `msgpack:"from"`
	EarlierK int    `msgpack:"earlier_k"`
}

// PolicyUpdated changes what a provider asks. It gives no fresh tickets.
type PolicyUpdated Revision

// ProviderClosed is a provider's last revision. No login follows it.
type ProviderClosed Revision

// An Intent is a provider's word on members, which its ARC then follows.
type Intent struct {
	Prev ktaa.Digest `msgpack:"prev"`
	// Names are digests of IDs under a secret of the provider, since those who
	// have not joined are not public.
	Names []ktaa.Digest `msgpack:"names"`
	// The word came after this epoch of ARC, and this many events of LIST.
	Epoch uint64 `msgpack:"epoch"`
	List  uint64 `msgpack:"list"`
}

// GrantsPromised has members granted once, as soon as each may be.
type GrantsPromised Intent

// GrantsWithheld keeps members out until the operator grants them by name.
type GrantsWithheld Intent

// ReissuesAllowed lets the keys that follow some retired slots be granted,
// although their members may so get two keys' tickets in one period.
type ReissuesAllowed struct {
	Prev  ktaa.Digest `msgpack:"prev"`
	Slots []ktaa.Slot `msgpack:"slots"`
}

// A Sealer is the HPKE key to which wallets seal their messages.
type Sealer struct {
	Key []byte `msgpack:"key"`
	// Salt makes the key that of one registration, should a signer be used again.
	Salt [32]byte `msgpack:"salt"`
}

// KeyRevealed publishes the private half of a closed ballot's Sealer.
type KeyRevealed struct {
	Prev ktaa.Digest `msgpack:"prev"` // the hash of the ProviderClosed
	Key  []byte      `msgpack:"key"`
}

// Replied answers a sealed message. Only its sender can tell which.
type Replied struct {
	Prev  ktaa.Digest `msgpack:"prev"`
	Nonce [32]byte    `msgpack:"nonce"` // from inside the message
	Box   []byte      `msgpack:"box"`
}

// Type implements Payload.
func (PolicyUpdated) Type() string { return "PolicyUpdated" }

// Type implements Payload.
func (ProviderClosed) Type() string { return "ProviderClosed" }

// Type implements Payload.
func (GrantsPromised) Type() string { return "GrantsPromised" }

// Type implements Payload.
func (GrantsWithheld) Type() string { return "GrantsWithheld" }

// Type implements Payload.
func (ReissuesAllowed) Type() string { return "ReissuesAllowed" }

// Type implements Payload.
func (KeyRevealed) Type() string { return "KeyRevealed" }

// Type implements Payload.
func (Replied) Type() string { return "Replied" }

func init() {
	register[PolicyUpdated]()
	register[ProviderClosed]()
	register[GrantsPromised]()
	register[GrantsWithheld]()
	register[ReissuesAllowed]()
	register[KeyRevealed]()
	register[Replied]()
}
