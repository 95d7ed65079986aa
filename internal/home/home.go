// Package home is a party's folder of keys, wallets and caches.
//
// Every file but the caches is encrypted under the home's key, which also
// reveals damage. A passphrase guards that one key, so setting or removing it
// is one atomic write.
package home

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/internal/codec"
)

// ErrDamaged marks a file that is not as it was written.
var ErrDamaged = errors.New("damaged")

// A Home is safe for concurrent use. Names in it use slashes, and never hold
// users' text.
type Home struct {
	dir        string
	passphrase Passphrase

	mu     sync.Mutex
	key    *Key
	opener string // the passphrase that opened key
}

// At returns the home in dir, which is created at the first write.
// passphrase may be nil.
func At(dir string, passphrase Passphrase) *Home { return &Home{dir: dir, passphrase: passphrase} }

// Default returns KTAA_HOME, or else .ktaa in the user's own folder.
func Default() (string, error) {
	if dir := os.Getenv("KTAA_HOME"); dir != "" {
		return dir, nil
	}
	dir, err := os.UserHomeDir()
	if err != nil {
		return "", fmt.Errorf("%w; name a folder with --home or KTAA_HOME", err)
	}
	return filepath.Join(dir, ".ktaa"), nil
}

// Path returns where name lies on disk.
func (h *Home) Path(name string) string { return filepath.Join(h.dir, filepath.FromSlash(name)) }

// Read returns what Write stored. The error matches fs.ErrNotExist if nothing was.
func Read[T any](h *Home, name string) (v T, err error) {
	data, err := os.ReadFile(h.Path(name))
	if err != nil {
		return v, err
	}
	key, err := h.unlock(false)
	if err != nil {
		return v, err
	}
	sealed, err := codec.Decode[[]byte](data)
	if err == nil {
		data, err = key.Open(sealed, name)
	}
	if err == nil {
		v, err = codec.Decode[T](data)
	}
	return v, explain(h.Path(name), err)
}

func explain(path string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, codec.ErrVersion), errors.Is(err, ktaa.ErrVersion):
		return fmt.Errorf("%s: %w", path, err)
	}
	return fmt.Errorf("%s is %w (%w); it was left as it is, so restore it from a backup", path, ErrDamaged, err)
}

// Write replaces name with v, all or nothing, and returns once that is on disk.
func Write[T any](h *Home, name string, v T) error {
	key, err := h.unlock(true)
	if err != nil {
		return err
	}
	data, err := codec.Encode(v)
	if err != nil {
		return err
	}
	if data, err = codec.Encode(key.Seal(data, name)); err != nil {
		return err
	}
	return WriteFile(h.Path(name), data)
}

// RemoveAll deletes the file or folder name, if it is there.
func (h *Home) RemoveAll(name string) error { return os.RemoveAll(h.Path(name)) }

// Empty deletes all that a folder holds. Making the folder again would cost a sync.
func (h *Home) Empty(folder string) error {
	entries, err := os.ReadDir(h.Path(folder))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, e := range entries {
		err = errors.Join(err, h.RemoveAll(folder+"/"+e.Name()))
	}
	return err
}

// SetAside hides a damaged file from List and Read, and keeps its bytes.
func (h *Home) SetAside(name string) error {
	dir, file := filepath.Split(h.Path(name))
	return os.Rename(dir+file, fmt.Sprintf("%s.%s.damaged-%d", dir, file, time.Now().UnixMilli()))
}

// List returns the sorted names in a folder, without hidden ones.
func (h *Home) List(folder string) (names []string, err error) {
	entries, err := os.ReadDir(h.Path(folder))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, e := range entries {
		if !strings.HasPrefix(e.Name(), ".") {
			names = append(names, e.Name())
		}
	}
	return names, err
}

// Lock waits until no other process or goroutine holds the lock of that name.
// The system frees it if its holder dies.
func (h *Home) Lock(ctx context.Context, name string) (unlock func(), err error) {
	path := h.Path("locks/" + name)
	if err := makeWayTo(path); err != nil {
		return nil, err
	}
	lock := flock.New(path)
	if _, err := lock.TryLockContext(ctx, 5*time.Millisecond); err != nil {
		return nil, fmt.Errorf("waiting for %s: %w", path, err)
	}
	return func() { _ = lock.Close() }, nil // closing frees it, whatever the error
}

// Cached returns what Cache stored, or nil. The caller checks it.
func (h *Home) Cached(name string) []byte {
	data, _ := os.ReadFile(h.Path("cache/" + name))
	return data
}

// Cache stores public data that can be computed again.
func (h *Home) Cache(name string, data []byte) error { return WriteFile(h.Path("cache/"+name), data) }
