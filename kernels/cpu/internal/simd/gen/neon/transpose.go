package main

// transpose emits simd's Transpose, on blocks of 4×4.
func (t target) transpose() {
	const width, firstSource = 4, 4
	t.install("l.Transpose, l.TransposeWidth = %s, %d", t.function("transpose", "(dst []T, ldd int, src []T, lds, blocks int)", 72), width)
	emit("MOVD blocks+64(FP), R0")
	emit("MOVD dst_base+0(FP), R1")
	t.stride(2, "ldd+24(FP)")
	t.stride(3, "lds+56(FP)")
	emit("MOVD src_base+32(FP), R%d", firstSource)
	for i := range width - 1 {
		emit("ADD R3, R%d, R%d", firstSource+i, firstSource+i+1)
	}

	row, block := t.registers(width), t.registers(width*width)
	label("block")
	for i := range width {
		t.load(firstSource+i, i*row, width)
	}
	// A riffle rotates the four bits of an element's index by one, so two of them
	// swap its row and its column.
	t.riffle(block, 0, block)
	t.riffle(0, block, block)
	for j := range width {
		emit("VST1.P %s, (R1)(R2)", t.list(j*row, row))
	}
	emit("SUBS $1, R0")
	emit("BNE block")
	emit("RET")
}

// riffle interleaves the elements in the two halves of count registers.
func (t target) riffle(dst, src, count int) {
	for i := range count / 2 {
		t.do(zip1, dst+2*i, src+i, src+count/2+i)
		t.do(zip2, dst+2*i+1, src+i, src+count/2+i)
	}
}
