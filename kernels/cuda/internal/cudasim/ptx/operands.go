package ptx

import (
	"fmt"
	"strings"
)

// The driver refuses grids and blocks of more than one dimension.
var specialRegisters = map[string]string{
	"%tid.x": "machine.thread", "%tid.y": "0", "%tid.z": "0",
	"%ntid.x": "machine.threads", "%ntid.y": "1", "%ntid.z": "1",
	"%ctaid.x": "machine.block", "%ctaid.y": "0", "%ctaid.z": "0",
	"%nctaid.x": "machine.blocks", "%nctaid.y": "1", "%nctaid.z": "1",
	"%laneid": "machine.thread % WARP", "WARP_SZ": "WARP",
}

func isConstant(text string) bool { return strings.IndexAny(text, "-0123456789") == 0 }

// read returns a register or a constant as an expression of type t.
func (o *op) read(from operand, t scalar) string {
	switch {
	case from.form == negated && t == pred:
		return "!" + o.read(operand{text: from.text}, t)
	case from.form == plain && isConstant(from.text):
		return convert(fmt.Sprintf("(u64)%#xull", o.literal(from.text, t)), u64, t)
	case from.form == plain && specialRegisters[from.text] != "":
		return convert(cast(u32, specialRegisters[from.text]), u32, t)
	}
	name, held := o.register(from, t)
	return convert(name, held, t)
}

// write returns a statement that converts expr to type t, and leaves it in a register.
func (o *op) write(to operand, t scalar, expr string) string {
	if to.form == plain && to.text == "_" {
		return fmt.Sprintf("(void)(%s);", expr)
	}
	name, held := o.register(to, t)
	return fmt.Sprintf("%s = %s;", name, convert(cast(t, expr), t, held))
}

// register returns the name and type of a register that is used as type t.
func (o *op) register(r operand, t scalar) (string, scalar) {
	v := o.body.find(r.text)
	if r.form != plain || v == nil || v.space != "reg" {
		o.refuse("unknown register %q in %s", r.text, o.opcode)
	}
	// Only these three may keep a narrow value in a wide register.
	widens := (o.name == "ld" || o.name == "st" || o.name == "cvt") && t != pred && !v.scalar.isFloat()
	fits := v.scalar.bits() == t.bits() || widens && v.scalar.bits() > t.bits()
	if !fits {
		o.refuse("%s is a .%s, where %s needs a .%s", r.text, v.scalar, o.opcode, t)
	}
	return o.body.local(v, r.text), v.scalar
}

// split returns the two halves of d|p, or d and a sink.
func split(destination operand) (first, second operand) {
	if destination.form == pair {
		return destination.parts[0], destination.parts[1]
	}
	return destination, operand{text: "_"}
}

// location returns the address of a variable in its own state space.
func (o *op) location(v *variable) string {
	b, segment := o.body, 0
	switch {
	case v.space == "global":
		return fmt.Sprintf("globals[%d]", intern(&b.unit.globals, v))
	case b.isKernelParameter(v):
		segment = parameterSegment
	case v.space == "param":
		o.refuse("%s is a parameter of a call, whose address is not simulated", v.name)
	case v.size == 0:
		segment = dynamicSegment
	default:
		segment = b.unit.segment(v)
		b.segments[segment] = true
	}
	return fmt.Sprintf("(%d * WINDOW)", segment)
}

// valueOrLocation is read for the instructions that also take a variable, to mean its address.
func (o *op) valueOrLocation(from operand, t scalar) string {
	v := o.body.find(from.text)
	if from.form != plain || v == nil || v.space == "reg" {
		return o.read(from, t)
	}
	return convert(o.location(v), u64, t)
}
