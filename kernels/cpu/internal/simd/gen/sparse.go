package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// sparseRun equals simd.SparseRun: one bit of a register for each element.
const sparseRun = 64

// sparseTile takes a row of a at a time, and visits only its nonzeros.
func (t target) sparseTile(name string, width int) {
	m, a, row := t.tileFunction(name, width, "if a[i*rs+p] != 0 {", "\ts += a[i*rs+p] * b[p*ldb+j]", "}")
	ldb := t.stride("ldb")

	build.Label("row")
	sums, zero := t.zeros(1, width), t.zero()
	run, b, left, keep := build.GP64(), base("b"), build.Load(build.Param("k"), build.GP64()), build.GP64()
	build.MOVQ(a, run)
	build.MOVQ(operand.I32(-1), keep)

	build.Label("run")
	nonzeros := t.nonzeros(run, zero)
	build.ANDQ(keep, nonzeros)
	build.JZ(operand.LabelRef("run_end"))
	build.Label("element")
	p := build.GP64()
	build.TZCNTQ(nonzeros, p)
	element := t.broadcast(operand.Mem{Base: run, Index: p, Scale: uint8(t.size)})
	build.IMULQ(ldb, p)
	build.ADDQ(b, p)
	for j, sum := range sums[0] {
		t.accumulate(sum, element, operand.Mem{Base: p, Disp: j * t.bytes})
	}
	build.BLSRQ(nonzeros, nonzeros)
	build.JNZ(operand.LabelRef("element"))
	build.Label("run_end")

	// A last run that would be short overlaps the one before, and drops the overlap.
	build.SUBQ(operand.U8(sparseRun), left)
	build.JLE(operand.LabelRef("store"))
	advance, overlap := build.GP64(), build.GP64()
	build.MOVQ(operand.U32(sparseRun), advance)
	build.CMPQ(left, advance)
	build.CMOVQLT(left, advance)
	build.MOVQ(advance, overlap)
	build.NEGQ(overlap)
	build.SHLXQ(overlap, keep, keep)
	build.LEAQ(operand.Mem{Base: run, Index: advance, Scale: uint8(t.size)}, run)
	build.IMULQ(ldb, advance)
	build.ADDQ(advance, b)
	build.JMP(operand.LabelRef("run"))

	build.Label("store")
	t.finish("store", sums, []reg.Register{row})
	build.ADDQ(t.stride("rs"), a)
	build.ADDQ(t.stride("ldc"), row)
	build.DECQ(m)
	build.JNZ(operand.LabelRef("row"))
	ret()
}

// nonzeros returns a bit for each element of a run that is not 0.
func (t target) nonzeros(run reg.Register, zero vec) reg.Register {
	const notEqual = operand.U8(0x04)
	all, cmp := build.GP64(), t.pick(build.VCMPPS, build.VCMPPD)
	build.XORQ(all, all)
	for i := 0; i < sparseRun; i += t.lanes() {
		at, some := operand.Mem{Base: run, Disp: i * t.size}, build.GP64()
		if t.wide() {
			mask := build.K()
			cmp(notEqual, at, zero, mask)
			build.KMOVW(mask, some.As32())
		} else {
			mask := t.vec()
			cmp(notEqual, at, zero, mask)
			if t.size == 4 {
				build.VMOVMSKPS(mask, some.As32())
			} else {
				build.VMOVMSKPD(mask, some.As32())
			}
		}
		if i > 0 {
			build.SHLQ(operand.U8(i), some)
		}
		build.ORQ(some, all)
	}
	return all
}
