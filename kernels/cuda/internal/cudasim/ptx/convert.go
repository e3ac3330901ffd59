package ptx

import (
	"fmt"
	"slices"
	"strings"
)

var integerRoundings = map[string]string{"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}

func convertNumber(o *op) string {
	from := o.scalar(numbers)
	to := o.scalar(numbers)
	ftz, sat := false, o.flag("sat")
	if from == f32 || to == f32 {
		ftz = o.flag("ftz")
	}
	expr := flushed(ftz && from == f32, fmt.Sprint(o.sources(from)...))
	switch {
	case !from.isFloat() && !to.isFloat():
		if sat {
			expr = fmt.Sprintf("clamp<%s>(%s)", to, expr)
		}
		return o.result(to, "%s", expr)
	case !to.isFloat():
		return o.result(to, "to_integer<%s>(%s)", to, whole(o.choose(integerRoundings), from, expr))
	case from == to:
		expr = whole(integerRoundings[o.option("rni", "rzi", "rmi", "rpi")], from, expr)
	case from == f32:
		expr = cast(to, expr)
	default:
		expr = rounded(o.required(roundings...), cast(to, "%s"), []any{expr})
	}
	return o.result(to, "%s", saturated(sat, flushed(ftz && to == f32, expr)))
}

// whole rounds to a whole number with a function of the C library, if one is named.
func whole(function string, t scalar, expr string) string {
	if function == "" {
		return expr
	}
	if t == f32 {
		function += "f"
	}
	return fmt.Sprintf("__builtin_%s(%s)", function, expr)
}

func convertAddress(o *op) string {
	o.scalar([]scalar{u64})
	o.arity(2)
	toSpace, space := o.flag("to"), o.required(spaces...)
	from := o.valueOrLocation(o.operands[1], u64)
	switch {
	case space == "global":
		return o.result(u64, "%s", from)
	case toSpace:
		return o.result(u64, "%s - GENERIC_BASE", from)
	}
	return o.result(u64, "%s + GENERIC_BASE", from)
}

func move(o *op) string {
	t := o.scalar(slices.Concat(values, []scalar{pred}))
	o.arity(2)
	to, from := o.operands[0], o.operands[1]
	var pieces []string
	switch {
	case to.form == vector:
		part := o.partOf(t, to)
		for i, p := range to.parts {
			pieces = append(pieces, o.write(p, part, fmt.Sprintf("%s >> %d", o.read(from, t), i*part.bits())))
		}
		return strings.Join(pieces, " ")
	case from.form == vector:
		part := o.partOf(t, from)
		for i, p := range from.parts {
			pieces = append(pieces, fmt.Sprintf("(%s)%s << %d", t, o.read(p, part), i*part.bits()))
		}
		return o.result(t, "%s", strings.Join(pieces, " | "))
	}
	return o.result(t, "%s", o.valueOrLocation(from, t))
}

// partOf returns the type of the parts that a mov packs or unpacks.
func (o *op) partOf(t scalar, v operand) scalar {
	n := len(v.parts)
	if t[0] != 'b' || n != 2 && n != 4 || t.bytes() < n {
		o.refuse("%s cannot have %d parts", o.opcode, n)
	}
	return t.resized(t.bits() / n)
}
