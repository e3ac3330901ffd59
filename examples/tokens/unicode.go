package tokens

import (
	"strings"
	"unicode"

	"github.com/sugarme/tokenizer/normalizer"
	"golang.org/x/text/runes"
	"golang.org/x/text/transform"
	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/unicode/rangetable"
)

// Python's BERT stages know the categories of Unicode 8 and the decompositions of
// Unicode 9. They take later characters for plain letters.
var unicode8, unicode9 = rangetable.Assigned("8.0.0"), rangetable.Assigned("9.0.0")

func isControl(r rune) bool {
	if r < 0x80 {
		return unicode.IsControl(r) && r != '\t' && r != '\n' && r != '\r'
	}
	return r == unicode.ReplacementChar || unicode.In(r, unicode.Cc, unicode.Cf, unicode.Co) && unicode.Is(unicode8, r)
}

// chinese replaces the library's table, which misses extension A. Like Python's,
// it leaves out the start of extension E.
var chinese = spans{
	{0x3400, 0x4dbf}, {0x4e00, 0x9fff}, {0xf900, 0xfaff}, {0x20000, 0x2a6df},
	{0x2a700, 0x2b81f}, {0x2b920, 0x2ceaf}, {0x2f800, 0x2fa1f},
}

func isPunctuation(r rune) bool {
	if r == 0x166d || r == 0x111c9 { // in another category since Unicode 8
		return true
	}
	return normalizer.IsBertPunctuation(r) && unicode.Is(unicode8, r)
}

func isAccent(r rune) bool {
	switch r { // in another category since Unicode 8
	case 0x1734:
		return true
	case 0x1885, 0x1886, 0xa9bd, 0x111c9:
		return false
	}
	return unicode.Is(unicode.Mn, r) && unicode.Is(unicode8, r)
}

func stripAccents(text string) string {
	decompose := runes.If(runes.In(unicode9), norm.NFD, nil)
	// Neither step can fail on a whole string.
	text, _, _ = transform.String(transform.Chain(decompose, runes.Remove(runes.Predicate(isAccent))), text)
	return text
}

// lowercase keeps the dot of İ, which Go drops.
func lowercase(text string) string {
	return strings.Map(toLower, strings.ReplaceAll(text, "İ", "i\u0307"))
}

// toLower adds the capitals of Unicode 16 and 17 to those that Go knows.
func toLower(r rune) rune {
	switch r {
	case 0x1c89, 0xa7cc, 0xa7ce, 0xa7d2, 0xa7d4, 0xa7da:
		return r + 1
	case 0xa7cb:
		return 0x264
	case 0xa7dc:
		return 0x19b
	}
	switch {
	case 0x10d50 <= r && r <= 0x10d65:
		return r + 0x20
	case 0x16ea0 <= r && r <= 0x16eb8:
		return r + 0x1b
	}
	return unicode.ToLower(r)
}

// class is a kind of character in GPT-2's pattern.
type class int

const (
	other class = iota
	letter
	number
	space
)

func classOf(r rune) class {
	switch {
	case unicode.IsLetter(r) || newLetters.has(r):
		return letter
	case unicode.IsNumber(r) || newNumbers.has(r):
		return number
	case unicode.IsSpace(r):
		return space
	}
	return other
}

// Python's patterns know Unicode 16, which has these beyond Go's Unicode 15.
var (
	newLetters = spans{
		{0x1c89, 0x1c8a}, {0xa7cb, 0xa7cd}, {0xa7da, 0xa7dc}, {0x105c0, 0x105f3},
		{0x10d4a, 0x10d65}, {0x10d6f, 0x10d85}, {0x10ec2, 0x10ec4}, {0x11380, 0x11389},
		{0x1138b, 0x1138b}, {0x1138e, 0x1138e}, {0x11390, 0x113b5}, {0x113b7, 0x113b7},
		{0x113d1, 0x113d1}, {0x113d3, 0x113d3}, {0x11bc0, 0x11be0}, {0x13460, 0x143fa},
		{0x16100, 0x1611d}, {0x16d40, 0x16d6c}, {0x18cff, 0x18cff}, {0x1e5d0, 0x1e5ed},
		{0x1e5f0, 0x1e5f0}, {0x2ebf0, 0x2ee5d},
	}
	newNumbers = spans{
		{0x10d40, 0x10d49}, {0x116d0, 0x116e3}, {0x11bf0, 0x11bf9}, {0x16130, 0x16139},
		{0x16d70, 0x16d79}, {0x1ccf0, 0x1ccf9}, {0x1e5f1, 0x1e5fa},
	}
)

// spans is ascending ranges of characters, each with its first and last.
type spans [][2]rune

func (s spans) has(r rune) bool {
	for _, span := range s {
		if r <= span[1] {
			return r >= span[0]
		}
	}
	return false
}
