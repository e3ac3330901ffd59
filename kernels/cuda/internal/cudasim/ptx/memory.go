package ptx

import (
	"cmp"
	"fmt"
	"strings"
)

var spaces = []string{"global", "shared", "local", "const", "param"}

// An access is what a load and a store have in common.
type access struct {
	scalar    scalar
	space     string // "" for a generic address
	registers []operand
}

func (a access) size() int { return a.scalar.bytes() * len(a.registers) }

// Hints for the cache and .volatile change nothing, since they do not make a race safe.
func load(o *op) string {
	o.arity(2)
	a, kind := o.access(o.operands[0]), "READ"
	o.option("volatile", "ca", "cg", "cs", "lu", "cv")
	if a.space == "global" {
		noncoherent := o.flag("nc")
		if noncoherent {
			kind = "READ_CONSTANT"
		}
	}
	code := fmt.Sprintf("{ const %[1]s *at = (const %[1]s *)(%[2]s);", a.scalar, o.pointer(a, o.operands[1], kind))
	for i, r := range a.registers {
		code += " " + o.write(r, a.scalar, fmt.Sprintf("at[%d]", i))
	}
	return code + " }"
}

func store(o *op) string {
	o.arity(2)
	a := o.access(o.operands[1])
	o.option("volatile", "wb", "cg", "cs", "wt")
	code := fmt.Sprintf("{ %[1]s *at = (%[1]s *)(%[2]s);", a.scalar, o.pointer(a, o.operands[0], "WRITE"))
	for i, r := range a.registers {
		code += fmt.Sprintf(" at[%d] = %s;", i, o.read(r, a.scalar))
	}
	return code + " }"
}

func (o *op) access(data operand) access {
	a := access{o.scalar(storable), o.option(spaces...), []operand{data}}
	if data.form == vector {
		a.registers = data.parts
	}
	want := map[string]int{"": 1, "v2": 2, "v4": 4}[o.option("v2", "v4")]
	if len(a.registers) != want || a.size() > 16 {
		o.refuse("%s cannot move %d registers", o.opcode, len(a.registers))
	}
	return a
}

// pointer returns an expression for the bytes behind an address, which checks the access if need be.
func (o *op) pointer(a access, at operand, kind string) string {
	if at.form != address {
		o.refuse("%s needs an address", o.opcode)
	}
	b, v := o.body, o.body.find(at.text)
	if a.space == "param" && v != nil && v.space == "param" {
		safe := at.offset >= 0 && at.offset <= int64(v.size-a.size()) && at.offset%int64(a.size()) == 0
		switch {
		case !b.isKernelParameter(v) && !safe:
			o.refuse("%s does not fit in %s", o.opcode, v.name)
		case !b.isKernelParameter(v):
			return fmt.Sprintf("%s + %d", b.local(v, v.name), at.offset)
		case safe && kind != "WRITE":
			return fmt.Sprintf("parameters + %d", at.offset)
		}
	}
	if kind == "WRITE" && (a.space == "param" || a.space == "const") {
		o.refuse("%s writes to memory that is read-only", o.opcode)
	}
	where := o.address(a.space, at)
	if a.space == "param" && b.function.entry {
		return fmt.Sprintf("parameter<%d>(parameters, %d, %s, %d)", a.size(), b.function.params[0].size, where, o.position)
	}
	return fmt.Sprintf("reach<%s, %d, %s>(%s, %d)", strings.ToUpper(cmp.Or(a.space, "generic")), a.size(), kind, where, o.position)
}

func (o *op) address(space string, at operand) string {
	v, t := o.body.find(at.text), u64
	var base string
	switch {
	case v == nil:
		base = o.read(operand{text: at.text}, u64)
	case v.space == "reg":
		// An address in a register of 32 bits wraps at that width.
		if v.scalar.bits() == 32 {
			t = u32
		}
		base = o.read(operand{text: at.text}, t)
	case v.space == space || space == "" && v.space == "global":
		base = o.location(v)
	case space == "":
		base = o.location(v) + " + GENERIC_BASE"
	default:
		o.refuse("%s is not in the space .%s", v.name, space)
	}
	return cast(t, fmt.Sprintf("%s + %d", base, at.offset))
}
