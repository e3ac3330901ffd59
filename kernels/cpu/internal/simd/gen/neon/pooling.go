package main

func (t target) pooling() {
	const tap, wins, ordered = 31, 30, 29
	t.install("l.Argmax = %s", t.eachPixel("argmax", tap, 2, func(dst, choice, x int) {
		t.do(fcmgt, wins, x, dst)
		t.do(fcmeq, ordered, x, x)
		t.do(orn, wins, wins, ordered)
		t.do(bit, dst, x, wins)
		t.do(bit, choice, tap, wins)
	}))
	t.install("l.Select = %s", t.eachPixel("selectTap", tap, 1, func(dst, choice, x int) {
		t.do(fcmeq, wins, choice, tap)
		t.do(fadd, x, dst, x)
		t.do(bit, dst, x, wins)
	}))
}

// eachPixel emits a simd.Pooling, and returns its name. body gets a register of each
// array, and the first so many written of them are stored.
func (t target) eachPixel(name string, tap, written int, body func(dst, choice, x int)) string {
	// Each of these is the first of three general registers, one for each array.
	const pixel, stride, reader, writer = 2, 5, 8, 11
	arrays := []string{"dst", "choice", "x"}
	name = t.function(name, "(dst, choice, x []T, dstStride, choiceStride, xStride, pixels, channels int, tap T)", 112+t.size)
	for i, array := range arrays {
		emit("MOVD %s, R%d", argument(array+"_base", 24*i), pixel+i)
		t.stride(stride+i, argument(array+"Stride", 72+8*i))
	}
	emit("MOVD pixels+96(FP), R1")
	t.broadcast(tap, "tap+112(FP)")

	label("pixel")
	emit("MOVD channels+104(FP), R0")
	for i := range arrays {
		emit("MOVD R%d, R%d", pixel+i, reader+i)
		if i < written {
			emit("MOVD R%d, R%d", pixel+i, writer+i)
		}
		emit("ADD R%d, R%d", stride+i, pixel+i)
	}
	// Channels are often too few for the unrolled step, so one register is a step too.
	t.countDown([]int{unroll * t.lanes(), t.lanes(), 1}, func(elements int) {
		for i := range arrays {
			t.load(reader+i, i*unroll, elements)
		}
		for v := range t.registers(elements) {
			body(v, unroll+v, 2*unroll+v)
		}
		for i := range written {
			t.store(writer+i, i*unroll, elements)
		}
	})
	emit("SUBS $1, R1")
	emit("BNE pixel")
	emit("RET")
	return name
}
