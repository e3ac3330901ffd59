package ptx

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// scalar is a PTX type without its dot. The C++ type has the same name.
type scalar string

const (
	pred scalar = "pred"
	b32  scalar = "b32"
	u32  scalar = "u32"
	u64  scalar = "u64"
	f32  scalar = "f32"
	f64  scalar = "f64"
)

var (
	untyped  = []scalar{"b16", b32, "b64"}
	signed   = []scalar{"s16", "s32", "s64"}
	integers = slices.Concat(signed, []scalar{"u16", u32, u64})
	floats   = []scalar{f32, f64}
	values   = slices.Concat(untyped, integers, floats)
	numbers  = slices.Concat(integers, floats, []scalar{"s8", "u8"})
	storable = slices.Concat(numbers, untyped, []scalar{"b8"})
	logical  = slices.Concat(untyped, []scalar{pred})
)

func (s scalar) isFloat() bool { return s[0] == 'f' }

func (s scalar) bits() int {
	if s == pred {
		return 1
	}
	n, _ := strconv.Atoi(string(s[1:])) // the other types end in digits
	return n
}

func (s scalar) bytes() int { return s.bits() / 8 }

func (s scalar) resized(bits int) scalar { return s[:1] + scalar(strconv.Itoa(bits)) }

func (s scalar) unsigned() scalar { return "u" + s[1:] }

// literal returns the bits of a constant of the given type.
func (p position) literal(text string, t scalar) uint64 {
	written := map[string]scalar{"0f": f32, "0d": f64}[strings.ToLower(text[:min(2, len(text))])]
	if written == "" {
		if t.isFloat() {
			p.refuse("%s is not the bits of an %s", text, t)
		}
		return p.integer(text)
	}
	bits, err := strconv.ParseUint(text[2:], 16, 64)
	switch {
	case err != nil || len(text) != 2+written.bits()/4:
		p.refuse("unknown constant %s", text)
	case written == f64 && t == f32:
		return uint64(math.Float32bits(float32(math.Float64frombits(bits))))
	case written.bits() != t.bits():
		p.refuse("%s is not of type %s", text, t)
	}
	return bits
}

func (p position) integer(text string) uint64 {
	digits, negative := strings.CutPrefix(strings.TrimSuffix(text, "U"), "-")
	n, err := strconv.ParseUint(digits, 0, 64)
	if err != nil {
		p.refuse("unknown constant %s", text)
	}
	if negative {
		return -n
	}
	return n
}

// convert returns an expression's bits as another type, extended or cut if that is an integer.
func convert(expr string, from, to scalar) string {
	switch {
	case from == to:
		return expr
	case to.isFloat():
		return fmt.Sprintf("bits<%s>(%s)", to, convert(expr, from, to.unsigned()))
	case from.isFloat():
		return convert(fmt.Sprintf("bits<%s>(%s)", from.unsigned(), expr), from.unsigned(), to)
	}
	return cast(to, expr)
}

func cast(to scalar, expr string) string { return fmt.Sprintf("((%s)(%s))", to, expr) }
