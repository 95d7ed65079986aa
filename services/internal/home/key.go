package home

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"runtime"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/chacha20poly1305"
	"golang.org/x/text/unicode/norm"

	"github.com/ktaa/ktaa/internal/codec"
	"github.com/ktaa/ktaa/internal/fault"
)

const (
	keyFile   = "home.key"
	keyAdvice = "put back a copy of it, or restore a backup into a new home"
)

// ErrPassphrase marks a wrong passphrase.
var ErrPassphrase = errors.New("the passphrase does not open")

// A Passphrase supplies one. If needed is false, a new key is being made: it
// should not ask, and may return "" for none.
type Passphrase func(needed bool) (string, error)

// A Key encrypts with XChaCha20-Poly1305.
type Key [chacha20poly1305.KeySize]byte

// Seal encrypts plain for the place called name.
func (k *Key) Seal(plain []byte, name string) []byte {
	aead, _ := chacha20poly1305.NewX(k[:]) // the length is right
	nonce := make([]byte, aead.NonceSize(), aead.NonceSize()+len(plain)+aead.Overhead())
	rand.Read(nonce)
	return aead.Seal(nonce, nonce, plain, []byte(name))
}

// Open is the inverse of Seal.
func (k *Key) Open(sealed []byte, name string) ([]byte, error) {
	aead, _ := chacha20poly1305.NewX(k[:]) // the length is right
	if len(sealed) < aead.NonceSize() {
		return nil, errors.New("it is cut short")
	}
	plain, err := aead.Open(nil, sealed[:aead.NonceSize()], sealed[aead.NonceSize():], []byte(name))
	if err != nil {
		return nil, errors.New("it does not decrypt")
	}
	return plain, nil
}

// wrapped is data under a passphrase. Without one the salt is the key, which
// hides nothing and still reveals damage.
type wrapped struct {
	Protected bool   `msgpack:"protected"`
	Salt      Key    `msgpack:"salt"`
	Box       []byte `msgpack:"box"`
}

func (w wrapped) key(passphrase string) *Key {
	if !w.Protected {
		return &w.Salt
	}
	// Or the heap would grow on top of Argon2's memory, which a browser never gets back.
	defer runtime.GC()
	// RFC 9106's choice for limited memory: three passes over 64 MiB.
	return (*Key)(argon2.IDKey([]byte(norm.NFC.String(passphrase)), w.Salt[:], 3, 64<<10, 4, chacha20poly1305.KeySize))
}

func wrap(plain []byte, purpose, passphrase string) ([]byte, error) {
	w := wrapped{Protected: passphrase != ""}
	rand.Read(w.Salt[:])
	w.Box = w.key(passphrase).Seal(plain, purpose)
	return codec.Encode(w)
}

// unwrap returns the data and the passphrase that opened it. what names the
// data in errors.
func (h *Home) unwrap(data []byte, purpose, what string) (plain []byte, passphrase string, err error) {
	w, err := codec.Decode[wrapped](data)
	if err != nil {
		return nil, "", explain(what, err)
	}
	if w.Protected && h.passphrase != nil {
		if passphrase, err = h.passphrase(true); err != nil {
			return nil, "", err
		}
	}
	if w.Protected && passphrase == "" {
		return nil, "", fault.Input("%s is under a passphrase; give it in KTAA_PASSPHRASE or --passphrase-file", what)
	}
	if plain, err = w.key(passphrase).Open(w.Box, purpose); err != nil && w.Protected {
		return nil, "", fault.Input("%w %s; nothing was changed", ErrPassphrase, what)
	}
	return plain, passphrase, explain(what, err)
}

// unlock returns the home's key, and makes one for a new home if create is set.
func (h *Home) unlock(create bool) (*Key, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.key != nil {
		return h.key, nil
	}
	path := h.Path(keyFile)
	data, err := h.Read(keyFile)
	if errors.Is(err, fs.ErrNotExist) && create {
		data, err = h.createKey()
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s is missing, and this home's files do not open without it; %s", path, keyAdvice)
	} else if err != nil {
		return nil, err
	}
	plain, passphrase, err := h.unwrap(data, keyFile, path)
	// This is not ErrDamaged, lest a caller take the file that it asked for to be at fault.
	if errors.Is(err, ErrDamaged) || err == nil && len(plain) != len(Key{}) {
		return nil, fmt.Errorf("%s is damaged, and this home's files do not open without it; %s", path, keyAdvice)
	} else if err != nil {
		return nil, err
	}
	h.key, h.opener = (*Key)(plain), passphrase
	return h.key, nil
}

func (h *Home) createKey() ([]byte, error) {
	unlock, err := h.Lock(context.Background(), keyFile)
	if err != nil {
		return nil, err
	}
	defer unlock()
	if data, err := h.Read(keyFile); !errors.Is(err, fs.ErrNotExist) {
		return data, err // another process was first
	}
	var passphrase string
	if h.passphrase != nil {
		if passphrase, err = h.passphrase(false); err != nil {
			return nil, err
		}
	}
	var key Key
	rand.Read(key[:])
	data, err := wrap(key[:], keyFile, passphrase)
	if err != nil {
		return nil, err
	}
	return data, h.Replace(keyFile, data)
}

// Guard reports whether the home has a key yet, and whether that is under a passphrase.
func (h *Home) Guard() (exists, protected bool, err error) {
	data, err := h.Read(keyFile)
	if errors.Is(err, fs.ErrNotExist) {
		return false, false, nil
	} else if err != nil {
		return false, false, err
	}
	w, _ := codec.Decode[wrapped](data) // whoever uses the key reports damage
	return true, w.Protected, nil
}

// Unlock opens the home's key now, and not at its first use.
func (h *Home) Unlock() error {
	_, err := h.unlock(false)
	return err
}

// SetPassphrase puts the home under a new passphrase, or under none if it is "".
func (h *Home) SetPassphrase(passphrase string) error {
	key, err := h.unlock(true)
	if err != nil {
		return err
	}
	data, err := wrap(key[:], keyFile, passphrase)
	if err != nil {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if err := h.Replace(keyFile, data); err != nil {
		return err
	}
	h.opener = passphrase
	return nil
}

const backupPurpose = "backup"

// ErrNoBackup is Import's error for data that Export did not write so.
var ErrNoBackup = fault.Input("the file is not a wallet backup, or is damaged")

// Export returns v in a form that needs no home to open: under this home's
// passphrase, if it has one.
func Export[T any](h *Home, v T) (data []byte, protected bool, err error) {
	if _, err := h.unlock(false); err != nil {
		return nil, false, err
	}
	if data, err = codec.Encode(v); err != nil {
		return nil, false, err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	data, err = wrap(data, backupPurpose, h.opener)
	return data, h.opener != "", err
}

// Import is the inverse of Export, in any home.
func Import[T any](h *Home, data []byte) (v T, err error) {
	plain, _, err := h.unwrap(data, backupPurpose, "the backup")
	if errors.Is(err, ErrDamaged) {
		return v, ErrNoBackup
	} else if err != nil {
		return v, err
	}
	return codec.Decode[T](plain)
}
