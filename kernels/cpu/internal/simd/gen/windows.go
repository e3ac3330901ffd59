package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// windows emits the simd.Windows. AVX-512 uses the AVX2 versions.
func (t target) windows() {
	const equal, unordered, greater = 0x00, 0x03, 0x1E
	narrow := target{isa: "AVX2", bytes: 32, size: t.size}
	install.line("l.FindMax, l.GatherChosen, l.ScatterChosen = %s, %s, %s",
		narrow.symbol("findMax"), narrow.symbol("gatherChosen"), narrow.symbol("scatterChosen"))
	if t.wide() {
		return
	}
	t.eachWindow("findMax", func(small, choice operand.Mem, eachTap tapLoop) {
		best, chosen := t.constant(math.Inf(-1)), t.constant(-1)
		eachTap(func(large operand.Mem, tap vec) {
			v := t.load(large)
			wins := t.or(t.holds(greater, v, best), t.holds(unordered, v, v))
			build.VBLENDVPS(wins, v, best, best)
			build.VBLENDVPS(wins, tap, chosen, chosen)
		})
		t.store(best, small)
		t.store(chosen, choice)
	})
	t.eachWindow("gatherChosen", func(small, choice operand.Mem, eachTap tapLoop) {
		sum, chosen := t.zero(), t.load(choice)
		eachTap(func(large operand.Mem, tap vec) {
			t.pick(build.VADDPS, build.VADDPD)(t.and(t.holds(equal, chosen, tap), large), sum, sum)
		})
		t.store(sum, small)
	})
	t.eachWindow("scatterChosen", func(small, choice operand.Mem, eachTap tapLoop) {
		v, chosen := t.load(small), t.load(choice)
		eachTap(func(large operand.Mem, tap vec) { t.store(t.add(t.and(t.holds(equal, chosen, tap), v), large), large) })
	})
}

// tapLoop emits a body that runs for each tap, with the tap's number in every lane.
type tapLoop func(body func(large operand.Mem, tap vec))

// eachWindow emits a simd.Windows, with body for a register of one pixel's channels.
func (t target) eachWindow(name string, body func(small, choice operand.Mem, eachTap tapLoop)) {
	t.function(name, fmt.Sprintf("func(small, choice, large []%s, down, across, line, stride, pixels, channels int)", t.elem()),
		name+"(small, choice, large, down, across, line, stride, pixels, channels)")
	small, choice, large := base("small"), base("choice"), base("large")
	line, stride, channels := t.stride("line"), t.stride("stride"), t.stride("channels")
	count := func(param string) reg.Register { return build.Load(build.Param(param), build.GP64()) }
	pixels, one, i := count("pixels"), t.constant(1), build.GP64()

	build.Label("pixel")
	build.XORQ(i, i)
	build.Label("register")
	body(operand.Mem{Base: small, Index: i, Scale: 1}, operand.Mem{Base: choice, Index: i, Scale: 1}, func(use func(operand.Mem, vec)) {
		tap, down, row, at := t.zero(), count("down"), build.GP64(), build.GP64()
		build.LEAQ(operand.Mem{Base: large, Index: i, Scale: 1}, row)
		build.Label("line")
		across := count("across")
		build.MOVQ(row, at)
		build.Label("tap")
		use(operand.Mem{Base: at}, tap)
		t.pick(build.VADDPS, build.VADDPD)(one, tap, tap)
		build.ADDQ(channels, at)
		build.DECQ(across)
		build.JNZ(operand.LabelRef("tap"))
		build.ADDQ(line, row)
		build.DECQ(down)
		build.JNZ(operand.LabelRef("line"))
	})
	build.ADDQ(operand.U8(t.bytes), i)
	build.CMPQ(i, channels)
	build.JL(operand.LabelRef("register"))
	build.ADDQ(channels, small)
	build.ADDQ(channels, choice)
	build.ADDQ(stride, large)
	build.DECQ(pixels)
	build.JNZ(operand.LabelRef("pixel"))
	ret()
}
