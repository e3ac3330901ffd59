package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func (t target) pooling() {
	const equal, unordered, greater = 0x00, 0x03, 0x1E
	install.line("l.Argmax, l.Select = %s, %s", t.symbol("argmax"), t.symbol("selectTap"))
	t.eachPixel("argmax", func(c cursor, dst, choice, x reg.Register, tap vec) {
		v, best := c.load(x), c.load(dst)
		wins := t.or(t.holds(greater, v, best), t.holds(unordered, v, v))
		blend := func(old, with vec) vec { return t.xor(old, t.and(wins, t.xor(old, with))) }
		c.store(choice, blend(c.load(choice), tap))
		c.store(dst, blend(best, v))
	})
	t.eachPixel("selectTap", func(c cursor, dst, choice, x reg.Register, tap vec) {
		c.store(dst, t.add(c.load(dst), t.and(t.holds(equal, c.load(choice), tap), c.load(x))))
	})
}

// eachPixel emits a simd.Pooling.
func (t target) eachPixel(name string, body func(c cursor, dst, choice, x reg.Register, tap vec)) {
	t.function(name, fmt.Sprintf("func(dst, choice, x []%[1]s, dstStride, choiceStride, xStride, pixels, channels int, tap %[1]s)", t.elem()),
		name+"(dst, choice, x, dstStride, choiceStride, xStride, pixels, channels, tap)")
	arrays := []reg.Register{base("dst"), base("choice"), base("x")}
	strides := []reg.Register{t.stride("dstStride"), t.stride("choiceStride"), t.stride("xStride")}
	tap, pixels := t.broadcast(argument("tap")), build.Load(build.Param("pixels"), build.GP64())
	build.Label("pixel")
	t.sweep(build.Load(build.Param("channels"), build.GP64()), 1, func(c cursor) { body(c, arrays[0], arrays[1], arrays[2], tap) })
	for i, array := range arrays {
		build.ADDQ(strides[i], array)
	}
	build.DECQ(pixels)
	build.JNZ(operand.LabelRef("pixel"))
	ret()
}
