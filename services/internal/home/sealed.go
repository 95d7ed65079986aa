package home

import "github.com/ktaa/ktaa/internal/codec"

// KeyFile is the one record that opens the others.
const KeyFile = keyFile

// Key returns the key of h's records, for a file that Write cannot hold. A new
// home gets one.
func (h *Home) Key() (*Key, error) { return h.unlock(true) }

// Opens reports whether data is what Write stores at name in a home with this key.
func (k *Key) Opens(name string, data []byte) bool {
	sealed, err := codec.Decode[[]byte](data)
	if err == nil {
		_, err = k.Open(sealed, name)
	}
	return err == nil
}
