package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// transpose emits simd's Transpose. AVX-512 uses the AVX2 version.
func (t target) transpose() {
	narrow := target{isa: "AVX2", bytes: 32, size: t.size}
	install.line("l.Transpose, l.TransposeWidth = %s, %d", narrow.symbol("transpose"), narrow.lanes())
	if t.wide() {
		return
	}
	n := t.lanes()
	t.function("transpose", fmt.Sprintf("func(dst []%[1]s, ldd int, src []%[1]s, lds, blocks int)", t.elem()),
		fmt.Sprintf("for i := range %d {", n), fmt.Sprintf("\tfor j := range %d * blocks {", n), "\t\tdst[j*ldd+i] = src[i*lds+j]", "\t}", "}")
	dst, src, ldd, lds := base("dst"), base("src"), t.stride("ldd"), t.stride("lds")
	blocks := build.Load(build.Param("blocks"), build.GP64())
	rows := []reg.Register{src}
	for range n - 1 {
		next := build.GP64()
		build.LEAQ(operand.Mem{Base: rows[len(rows)-1], Index: lds, Scale: 1}, next)
		rows = append(rows, next)
	}
	column := build.GP64()
	build.XORQ(column, column)

	// Loading row i beside row i+n/2 leaves only shuffles within 16-byte halves.
	build.Label("block")
	for half := range 2 {
		pairs := make([]vec, n/2)
		for i := range pairs {
			at := func(row int) operand.Mem {
				return operand.Mem{Base: rows[row], Index: column, Scale: 1, Disp: 16 * half}
			}
			pairs[i] = t.vec()
			build.VMOVUPS(at(i), pairs[i].AsX())
			build.VINSERTF128(operand.U8(1), at(i+n/2), pairs[i], pairs[i])
		}
		for _, v := range t.transposeHalves(pairs) {
			build.VMOVUPS(v, operand.Mem{Base: dst})
			build.ADDQ(ldd, dst)
		}
	}
	build.ADDQ(operand.U8(t.bytes), column)
	build.DECQ(blocks)
	build.JNZ(operand.LabelRef("block"))
	ret()
}

// transposeHalves transposes the square that lies in each half of the registers.
func (t target) transposeHalves(v []vec) []vec {
	doubles := func(x, y vec) []vec { return []vec{t.do(build.VUNPCKLPD, x, y), t.do(build.VUNPCKHPD, x, y)} }
	if t.size == 8 {
		return doubles(v[0], v[1])
	}
	low := doubles(t.do(build.VUNPCKLPS, v[0], v[1]), t.do(build.VUNPCKLPS, v[2], v[3]))
	return append(low, doubles(t.do(build.VUNPCKHPS, v[0], v[1]), t.do(build.VUNPCKHPS, v[2], v[3]))...)
}
