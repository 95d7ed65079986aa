package home

import (
	"errors"
	"io/fs"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/internal/dial"
)

const busFile = "bus"

// Bus is what `serve` leaves for the other commands of its home.
type Bus struct {
	Service   dial.Target `msgpack:"service"`
	Public    dial.Target `msgpack:"public"`
	Advertise string      `msgpack:"advertise"` // the address in invitations
	Key       ktaa.Digest `msgpack:"key"`       // the fingerprint of the bus's key
	Embedded  bool        `msgpack:"embedded"`
}

// Bus returns the bus that this home last served, or the zero Bus.
func (h *Home) Bus() (Bus, error) {
	b, err := Read[Bus](h, busFile)
	if errors.Is(err, fs.ErrNotExist) {
		return Bus{}, nil
	}
	return b, err
}

// SetBus records the bus that this home serves.
func (h *Home) SetBus(b Bus) error { return Write(h, busFile, b) }
