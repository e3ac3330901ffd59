package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// cursor moves one register's worth of a slice to or from memory.
type cursor struct {
	load  func(slice reg.Register) vec
	store func(slice reg.Register, v vec)
	// copy says which of an unrolled body's copies this is.
	copy, copies int
}

// sweep emits body over n elements: unrolled, then a register at a time, then
// once under a mask, whose missing lanes load as 0.
func (t target) sweep(n reg.Register, unroll int, body func(cursor)) {
	i := build.GP64()
	build.XORQ(i, i)
	at := func(slice reg.Register, copy int) operand.Mem {
		return operand.Mem{Base: slice, Index: i, Scale: uint8(t.size), Disp: copy * t.bytes}
	}
	loop := func(label string, copies int) {
		step := operand.U8(copies * t.lanes())
		build.Label(label)
		build.CMPQ(n, step)
		build.JL(operand.LabelRef(label + "_end"))
		for c := range copies {
			body(cursor{
				load:  func(s reg.Register) vec { return t.do1(build.VMOVUPS, at(s, c)) },
				store: func(s reg.Register, v vec) { build.VMOVUPS(v, at(s, c)) },
				copy:  c, copies: copies,
			})
		}
		build.ADDQ(step, i)
		build.SUBQ(step, n)
		build.JMP(operand.LabelRef(label))
		build.Label(label + "_end")
	}
	if unroll > 1 {
		loop("unrolled", unroll)
	}
	loop("single", 1)

	build.TESTQ(n, n)
	build.JZ(operand.LabelRef("done"))
	t.partial = t.firstLanes(n)
	body(cursor{
		load:   func(s reg.Register) vec { return t.load(at(s, 0)) },
		store:  func(s reg.Register, v vec) { t.store(v, at(s, 0)) },
		copies: 1,
	})
	build.Label("done")
}

// firstLanes returns a mask of the first n lanes. It destroys n.
func (t target) firstLanes(n reg.Register) reg.Register {
	if t.wide() {
		bits, mask := build.GP64(), build.K()
		build.XORQ(bits, bits)
		build.BTSQ(n, bits)
		build.DECQ(bits)
		build.KMOVW(bits.As32(), mask)
		return mask
	}
	// The mask is a window on 32 bytes of ones followed by 32 of zeros.
	words := make([]uint32, 16)
	for i := range 8 {
		words[i] = 1<<32 - 1
	}
	edge := build.GP64()
	build.LEAQ(table("mask_window", words).Offset(32), edge)
	build.NEGQ(n)
	return t.do1(build.VMOVUPS, operand.Mem{Base: edge, Index: n, Scale: uint8(t.size)})
}

func (t target) load(at operand.Mem) vec {
	v := t.vec()
	switch {
	case t.partial == nil:
		build.VMOVUPS(at, v)
	case !t.wide():
		build.VMASKMOVPS(at, t.partial, v)
	case t.size == 4:
		build.VMOVUPS_Z(at, t.partial, v)
	default:
		build.VMOVUPD_Z(at, t.partial, v)
	}
	return v
}

func (t target) store(v vec, at operand.Mem) {
	switch {
	case t.partial == nil:
		build.VMOVUPS(v, at)
	case t.wide():
		t.pick(build.VMOVUPS, build.VMOVUPD)(v, t.partial, at)
	default:
		build.VMASKMOVPS(v, t.partial, at)
	}
}

// operand returns memory that an instruction may read whole, or else its lanes in a register.
func (t target) operand(at operand.Mem) operand.Op {
	if t.partial == nil {
		return at
	}
	return t.load(at)
}
