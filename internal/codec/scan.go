package codec

import (
	"fmt"
	"unicode/utf8"

	code "github.com/vmihailenco/msgpack/v5/msgpcode"
)

const (
	maxDepth = 12
	// maxValues bounds what one-byte values can be blown up into.
	maxValues = 1 << 15
)

var errTruncated = fmt.Errorf("%w: it ends early", ErrMalformed)

// scan checks, without allocating, that data is exactly one value made of
// booleans, integers, UTF-8 strings, byte strings, arrays and maps.
func scan(data []byte) error {
	s := scanner{rest: data}
	if err := s.value(0); err != nil {
		return err
	}
	if len(s.rest) > 0 {
		return fmt.Errorf("%w: %d bytes follow its end", ErrMalformed, len(s.rest))
	}
	return nil
}

type scanner struct {
	rest   []byte
	values int
}

func (s *scanner) value(depth int) error {
	if s.values++; s.values > maxValues {
		return fmt.Errorf("%w: more than %d values", ErrMalformed, maxValues)
	}
	if depth > maxDepth {
		return fmt.Errorf("%w: nested deeper than %d", ErrMalformed, maxDepth)
	}
	head, err := s.take(1)
	if err != nil {
		return err
	}
	c := head[0]
	n, err := s.length(c)
	if err != nil {
		return err
	}
	switch {
	case code.IsFixedMap(c), c == code.Map16, c == code.Map32:
		return s.children(2*n, depth)
	case code.IsFixedArray(c), c == code.Array16, c == code.Array32:
		return s.children(n, depth)
	}
	body, err := s.take(n)
	if err == nil && code.IsString(c) && !utf8.Valid(body) {
		return fmt.Errorf("%w: text that is not UTF-8", ErrMalformed)
	}
	return err
}

func (s *scanner) children(n uint64, depth int) error {
	for range n {
		if err := s.value(depth + 1); err != nil {
			return err
		}
	}
	return nil
}

// length returns how many bytes, elements or pairs follow the type byte c.
func (s *scanner) length(c byte) (uint64, error) {
	switch {
	case code.IsFixedNum(c), c == code.True, c == code.False:
		return 0, nil
	case code.IsFixedMap(c), code.IsFixedArray(c):
		return uint64(c & code.FixedMapMask), nil
	case code.IsFixedString(c):
		return uint64(c & code.FixedStrMask), nil
	case code.Uint8 <= c && c <= code.Int64:
		return 1 << (c & 3), nil
	case c == code.Str8, c == code.Bin8:
		return s.number(1)
	case c == code.Str16, c == code.Bin16, c == code.Array16, c == code.Map16:
		return s.number(2)
	case c == code.Str32, c == code.Bin32, c == code.Array32, c == code.Map32:
		return s.number(4)
	}
	return 0, fmt.Errorf("%w: msgpack type %#x is not used", ErrMalformed, c)
}

func (s *scanner) number(size uint64) (n uint64, err error) {
	digits, err := s.take(size)
	for _, d := range digits {
		n = n<<8 | uint64(d)
	}
	return n, err
}

func (s *scanner) take(n uint64) ([]byte, error) {
	if n > uint64(len(s.rest)) {
		return nil, errTruncated
	}
	taken := s.rest[:n]
	s.rest = s.rest[n:]
	return taken, nil
}
