package gatewire

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
)

const (
	tokenVersion = 1
	tokenSize    = 1 + 8 + 32 + 32

	usualHeader = "Authorization"
	// spareHeader leaves Authorization to a service that has a use for it.
	spareHeader = "Ktaa-Authorization"
)

var tokenEncoding = base64.RawURLEncoding.Strict()

// A Token says where in LOG a login is, and shows that it is the bearer's own.
type Token struct {
	Period uint64
	Tag    ktaa.Digest // the tag's ID
	Secret [32]byte
}

// TokenFor returns the token of a login.
func TokenFor(t events.Transcript, secret [32]byte) Token {
	return Token{t.Challenge.Period, events.TagID(t.Tag), secret}
}

// AddTo puts t in a request's header.
func (t Token) AddTo(h http.Header) {
	name := usualHeader
	if h.Get(name) != "" {
		name = spareHeader
	}
	data := slices.Concat(binary.BigEndian.AppendUint64([]byte{tokenVersion}, t.Period), t.Tag[:], t.Secret[:])
	h.Set(name, fmt.Sprintf("%s token=%q", scheme, tokenEncoding.EncodeToString(data)))
}

// TokenIn returns the token in a request's header.
func TokenIn(h http.Header) (Token, error) {
	uses := parse(slices.Concat(h.Values(spareHeader), h.Values(usualHeader)))
	if len(uses) == 0 {
		return Token{}, ErrAbsent
	}
	data, err := tokenEncoding.DecodeString(uses[0]["token"])
	switch {
	case err == nil && len(data) > 0 && data[0] != tokenVersion:
		return Token{}, fmt.Errorf("the token is of version %d, and this gate reads version %d", data[0], tokenVersion)
	case err != nil || len(data) != tokenSize:
		return Token{}, errors.New("the token is malformed")
	}
	return Token{binary.BigEndian.Uint64(data[1:]), ktaa.Digest(data[9:41]), [32]byte(data[41:])}, nil
}

// DropToken removes every token from h, and leaves other schemes' credentials.
func DropToken(h http.Header) {
	h.Del(spareHeader)
	h[usualHeader] = slices.DeleteFunc(h[usualHeader], func(line string) bool { return len(parse([]string{line})) > 0 })
	if len(h[usualHeader]) == 0 {
		h.Del(usualHeader)
	}
}
