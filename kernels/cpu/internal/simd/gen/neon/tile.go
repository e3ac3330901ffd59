package main

import (
	"fmt"
	"math/bits"
)

// tileRows equals simd.TileRows.
const tileRows = 6

// The sums take the first 24 vector registers. Of the general ones:
//
//	R0          the rows that are left
//	R1, R2      the next row of a, and its offset in c
//	R3 to R8    each row's position
//	R9          b, or an array that finishes the sums
//	R10 to R15  strides and counters
const panel, element, firstRow = 24, 28, 3

// tiles emits a simd.Tile for each width up to four registers. There are no sparse
// ones: NEON has no quick way to find the nonzeros.
func (t target) tiles() {
	t.install("l.Lanes, l.Tiles, l.SparseTiles = %d, nil, [2]Tile[%s]{}", t.lanes(), t.elem())
	for width := 1; width <= 4; width++ {
		t.install("l.Tiles = append(l.Tiles, %s)", t.function(fmt.Sprintf("tile%dx", width),
			"(m, k, runs int, a []T, rs, cs, jump int, b []T, ldb int, c []T, ldc int, alpha, beta T, add, bias, mask []T, rectify bool)", 209+2*t.size))
		emit("MOVD m+0(FP), R0")
		emit("MOVD a_base+24(FP), R1")
		emit("MOVD ZR, R2")
		label("next")
		emit("CMP $%d, R0", tileRows/2)
		emit("BLE half")
		t.block("full", tileRows, width)
		emit("SUBS $%d, R0", tileRows)
		emit("BGT next")
		emit("RET")
		label("half")
		t.block("half", tileRows/2, width)
		emit("RET")
	}
}

// stride loads a stride parameter, in bytes.
func (t target) stride(register int, param string) {
	emit("MOVD %s, R%d", param, register)
	emit("LSL $%d, R%d", bits.TrailingZeros(uint(t.size)), register)
}

// rows sets the rows' positions from the register at, and moves it past them. Beyond
// the rows that are left it repeats the first, so that nothing outside is touched.
func (t target) rows(at int, strideParam string, height int) {
	t.stride(10, strideParam)
	for i := range height {
		emit("CMP $%d, R0", i)
		emit("CSEL GT, R%d, R%d, R%d", at, firstRow, firstRow+i)
		emit("ADD R10, R%d", at)
	}
}

func (t target) block(name string, height, width int) {
	t.rows(1, "rs+48(FP)", height)
	for v := range height * width {
		zero(v)
	}
	emit("MOVD b_base+72(FP), R9")
	t.stride(10, "cs+56(FP)")
	t.stride(11, "ldb+96(FP)")
	t.stride(12, "jump+64(FP)")
	emit("MOVD k+8(FP), R13")
	emit("MSUB R10, R12, R13, R12 // from the end of a run to the next")
	emit("MOVD runs+16(FP), R14")
	label(name + "_run")
	emit("MOVD R13, R15")
	label(name + "_depth")
	emit("VLD1.P (R9)(R11), %s", t.list(panel, width))
	for i := range height {
		emit("VLD1R.P (R%d)(R10), %s", firstRow+i, t.list(element+i%4, 1))
		for j := range width {
			t.do(fmla, i*width+j, element+i%4, panel+j)
		}
	}
	emit("SUBS $1, R15")
	emit("BNE %s_depth", name)
	for i := range height {
		emit("ADD R12, R%d", firstRow+i)
	}
	emit("SUBS $1, R14")
	emit("BNE %s_run", name)
	t.finish(name, height, width)
}

// finish emits simd.Finish on the sums, and stores them.
func (t target) finish(name string, height, width int) {
	add := 136 + 2*t.size // its offset among the arguments
	// given applies f to each sum and its element of an array, unless that is empty.
	given := func(param string, offset int, byRow bool, f func(sum, v int)) {
		emit("MOVD %s, R9", argument(param+"_len", offset+8))
		emit("CBZ R9, %s_no_%s", name, param)
		emit("MOVD %s, R9", argument(param+"_base", offset))
		for i := range height {
			if byRow {
				emit("ADD R%d, R9, R10", firstRow+i)
				emit("VLD1 (R10), %s", t.list(panel, width))
			} else if i == 0 {
				emit("VLD1 (R9), %s", t.list(panel, width))
			}
			for j := range width {
				f(i*width+j, panel+j)
			}
		}
		label(name + "_no_" + param)
	}
	t.rows(2, "ldc+128(FP)", height)
	t.broadcast(element, "alpha+136(FP)")
	for sum := range height * width {
		t.do(fmul, sum, sum, element)
	}
	t.broadcast(element, argument("beta", 136+t.size))
	given("add", add, true, func(sum, v int) { t.do(fmla, sum, v, element) })
	given("bias", add+24, false, func(sum, v int) { t.do(fadd, sum, sum, v) })
	emit("MOVBU %s, R9", argument("rectify", add+72))
	emit("CBZ R9, %s_no_rectify", name)
	zero(element)
	t.do(fneg, element, element)
	for sum := range height * width {
		t.do(fmax, sum, sum, element)
	}
	label(name + "_no_rectify")
	given("mask", add+48, true, t.mask)
	emit("MOVD c_base+104(FP), R9")
	for i := range height {
		emit("ADD R%d, R9, R10", firstRow+i)
		emit("VST1 %s, (R10)", t.list(i*width, width))
	}
}
