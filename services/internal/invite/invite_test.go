package invite

import (
	"errors"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ktaa/ktaa/internal/codec"
	"github.com/ktaa/ktaa/internal/fault"
)

func sample(t testing.TB, seed byte) (Code, string) {
	random := rand.NewChaCha8([32]byte{seed})
	c := Code{Address: "tls://" + strings.Repeat("b", int(seed)) + "us.example:4222", Group: "staff"}
	for _, field := range [][]byte{c.Bus[:], c.Fingerprint[:], c.Secret[:]} {
		_, _ = random.Read(field) // it does not fail
	}
	text, err := c.Text()
	if err != nil {
		t.Fatal(err)
	}
	return c, text
}

// spell returns data as an invitation with a sound checksum.
func spell(data []byte) string {
	return prefix + alphabet.EncodeToString(append(data[:len(data):len(data)], checksum(data)...))
}

func TestParseForgivesWhatMailAdds(t *testing.T) {
	for seed := range byte(50) {
		want, text := sample(t, seed)
		for _, pasted := range []string{text, " " + text + "\r\n", "\ufeff" + text, "<" + text + ">", "“" + text + "”", text[:72] + "\r\n  " + text[72:]} {
			if got, err := Parse(pasted); err != nil || got != want {
				t.Fatalf("%q gives %+v, %v", pasted, got, err)
			}
		}
	}
}

func TestEveryTypoAndCutIsRefusedWithoutEcho(t *testing.T) {
	_, text := sample(t, 1)
	for i := range text {
		other := "A"
		if text[i] == 'A' {
			other = "B"
		}
		for _, bad := range []string{text[:i], text[:i] + other + text[i+1:], text[:i] + text[i+1:], text[:i] + other + text[i:]} {
			if _, err := Parse(bad); !errors.Is(err, fault.ErrInput) || strings.Contains(err.Error(), text[len(text)-30:][:8]) {
				t.Fatalf("%q: %v", bad, err)
			}
		}
	}
}

func TestSoundChecksumsOverWrongContents(t *testing.T) {
	c, _ := sample(t, 2)
	encode := func(edit func(*Code)) []byte {
		edited := c
		edit(&edited)
		data, err := codec.Encode(edited)
		if err != nil {
			t.Fatal(err)
		}
		return data
	}
	newer := encode(func(*Code) {})
	newer[1] = codec.Version + 1
	for saying, data := range map[string][]byte{
		"unknown format version": newer,
		"mistyped":               encode(func(c *Code) { c.Group = "../staff" }),
		"not an invitation":      encode(func(c *Code) { c.Address = strings.Repeat("a", MaxLength) }),
	} {
		if _, err := Parse(spell(data)); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), saying) {
			t.Errorf("got %v, want %q", err, saying)
		}
	}
	c.Address = strings.Repeat("a", MaxLength)
	if _, err := c.Text(); !errors.Is(err, fault.ErrInput) {
		t.Errorf("an invitation that Parse would refuse: %v", err)
	}
}

// FuzzParse tries each input as text, and as contents behind a sound checksum.
func FuzzParse(f *testing.F) {
	c, text := sample(f, 3)
	data, _ := codec.Encode(c)
	f.Add([]byte(text))
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, text := range []string{string(data), spell(data)} {
			c, err := Parse(text)
			if err != nil {
				if !errors.Is(err, fault.ErrInput) {
					t.Fatal(err)
				}
			} else if again, err := c.Text(); err != nil || !strings.Contains(strings.Join(strings.Fields(text), ""), again) {
				t.Fatalf("%q is spelt again as %q, %v", text, again, err)
			}
		}
	})
}
