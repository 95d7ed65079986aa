package ktaa

import (
	"encoding/hex"
	"fmt"

	"github.com/ktaa/ktaa/crypto/internal/accumulator"
	"github.com/ktaa/ktaa/crypto/internal/xof"
)

// An Update is an entry of ARC, a provider's public archive of grants and revocations.
type Update struct {
	Grant bool      // or else it revokes
	Info  StateInfo // state_info
	Root  Root      // acc_value, once the update has taken effect
}

func (u Update) inner() accumulator.Update {
	return accumulator.Update{Grant: u.Grant, Info: u.Info.info, Root: u.Root.node}
}

// A Root is acc_value, the value of an access set's accumulator. The zero Root is the empty set's.
type Root struct{ node accumulator.Node }

// String returns a short digest of r, for people to compare.
func (r Root) String() string {
	digest := xof.Sum("ktaa/1/root", r.node.Append(nil))
	return hex.EncodeToString(digest[:8])
}

// MarshalBinary encodes r in 248 bytes.
func (r Root) MarshalBinary() ([]byte, error) { return r.node.Append(nil), nil }

// UnmarshalBinary accepts only what MarshalBinary gives.
func (r *Root) UnmarshalBinary(data []byte) error {
	node, err := accumulator.ParseNode(data)
	if err == nil {
		r.node = node
	}
	return invalid("acc_value", err)
}

// StateInfo is the slots that an update changes, and the new value of each node above them.
type StateInfo struct{ info accumulator.StateInfo }

// Slots returns the changed slots, in ascending order.
func (s StateInfo) Slots() []Slot { return convertSlots[Slot](s.info.Slots) }

// MarshalBinary encodes s in 4 bytes a slot and 248 a node.
func (s StateInfo) MarshalBinary() ([]byte, error) {
	data := appendUint32(stateInfoFormat.header(), len(s.info.Slots))
	for _, slot := range s.info.Slots {
		data = appendUint32(data, int(slot))
	}
	data = appendUint32(data, len(s.info.Nodes))
	for i := range s.info.Nodes {
		data = s.info.Nodes[i].Append(data)
	}
	return data, nil
}

// UnmarshalBinary accepts only what MarshalBinary gives. Whether the nodes fit
// the slots depends on the access set, so Apply and Update check that.
func (s *StateInfo) UnmarshalBinary(data []byte) error {
	return decode(s, stateInfoFormat, data, func(r *reader) StateInfo {
		var info accumulator.StateInfo
		var last uint32
		for range r.count(4) {
			slot := r.uint32()
			if slot <= last || slot >= MaxCapacity {
				r.check(fmt.Errorf("slot %d is out of order or out of range", slot))
				break
			}
			info.Slots, last = append(info.Slots, slot), slot
		}
		for range r.count(accumulator.NodeBytes) {
			node, err := accumulator.ParseNode(r.take(accumulator.NodeBytes))
			if !r.check(err) {
				break
			}
			info.Nodes = append(info.Nodes, node)
		}
		return StateInfo{info}
	})
}
