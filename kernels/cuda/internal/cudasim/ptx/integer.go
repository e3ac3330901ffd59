package ptx

import (
	"fmt"
	"slices"
	"strings"
)

var (
	words        = []scalar{b32, "b64"}
	wordIntegers = []scalar{"s32", "s64", u32, u64}
)

func addOrSubtract(o *op) string {
	t := o.scalar(integers)
	s := o.sources(t, t)
	return o.sum(t, s[0], s[1])
}

// sum finishes an addition or a subtraction, which may saturate or be part of a chain of carries.
func (o *op) sum(t scalar, a, b any) string {
	sign := "+"
	if strings.HasPrefix(o.name, "sub") {
		sign = "-"
	}
	carryIn, carryOut := strings.HasSuffix(o.name, "c"), o.flag("cc")
	if carryIn || carryOut {
		return o.chain(t, fmt.Sprintf("(u128)(%[1]s)(%[2]s) %[3]s (%[1]s)(%[4]s) %[3]s (%[5]t && carry)", t.unsigned(), a, sign, b, carryIn), carryOut)
	}
	if t == "s32" {
		saturates := o.flag("sat")
		if saturates {
			return o.result(t, "clamp<s32>((s64)%s %s %s)", a, sign, b)
		}
	}
	return o.result(t, "%s %s %s", a, sign, b)
}

// chain takes a sum without overflow. The bit above the result is its carry or its borrow.
func (o *op) chain(t scalar, sum string, carryOut bool) string {
	if !slices.Contains(wordIntegers, t) {
		o.refuse("unknown type in %s", o.opcode)
	}
	code := fmt.Sprintf("const u128 sum = %s; %s", sum, o.result(t, "sum"))
	if carryOut {
		code += fmt.Sprintf(" carry = sum >> %d & 1;", t.bits())
	}
	return "{ " + code + " }"
}

func multiply(o *op) string {
	t, half := o.scalar(integers), o.required("lo", "hi", "wide")
	wide, result := t.resized(2*t.bits()), t
	if half == "wide" {
		if t.bits() == 64 {
			o.refuse("unknown type in %s", o.opcode)
		}
		result = wide
	}
	types := []scalar{t, t}
	if o.name != "mul" {
		types = append(types, result)
	}
	s := o.sources(types...)
	product := fmt.Sprintf("(%s)%s * %s", result, s[0], s[1])
	if half == "hi" {
		product = fmt.Sprintf("(%s)%s * %s >> %d", wide, s[0], s[1], t.bits())
	}
	if o.name == "mul" {
		return o.result(result, "%s", product)
	}
	return o.sum(result, cast(result, product), s[2])
}

func not(o *op) string {
	t := o.scalar(logical)
	if t == pred {
		return o.result(t, "!%s", o.sources(t)...)
	}
	return o.result(t, "~%s", o.sources(t)...)
}

func funnelShift(o *op) string {
	t, direction, mode := o.scalar([]scalar{b32}), o.required("l", "r"), o.required("clamp", "wrap")
	amount := map[string]string{"clamp": "least(%[3]s, 32u)", "wrap": "(%[3]s & 31)"}[mode]
	shift := map[string]string{"l": " << " + amount + " >> 32", "r": " >> " + amount}[direction]
	return o.result(t, "((u64)%[2]s << 32 | %[1]s)"+shift, o.sources(t, t, u32)...)
}

func countBits(o *op) string {
	count := map[string]string{"popc": "__builtin_popcountll(%s)", "clz": "leading_zeros(%s)"}[o.name]
	return o.result(u32, count, o.sources(o.scalar(words))...)
}

func findBit(o *op) string {
	s := o.sources(o.scalar(wordIntegers))
	return o.result(u32, "find_bit(%s, %t)", s[0], o.flag("shiftamt"))
}
