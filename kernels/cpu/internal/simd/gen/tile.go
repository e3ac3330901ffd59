package main

import (
	"fmt"
	"math/bits"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// tileRows equals simd.TileRows.
const tileRows = 6

// tiles emits a matrix product loop for each panel width that fits the
// registers: 6×2 sums of AVX2's 16, and 6×4 of AVX-512's 32.
func (t target) tiles() {
	install.line("l.Lanes, l.Tiles = %d, nil", t.lanes())
	for width := 1; width <= t.bytes/16; width++ {
		name := fmt.Sprintf("tile%dx", width)
		install.line("l.Tiles = append(l.Tiles, %s)", t.symbol(name))
		t.tile(name, width)
	}
	install.line("l.Edge = %s", t.symbol("edge"))
	t.edge()
	for i, width := range []int{4, 8} {
		name := fmt.Sprintf("sparse%dx", width)
		install.line("l.SparseTiles[%d] = %s", i, t.symbol(name))
		t.sparseTile(name, width)
	}
}

// tileFunction starts a simd.Tile, and returns registers with its m, its a, and
// the offset in bytes of the current row of c. With a width of 0 it starts a simd.Edge.
func (t target) tileFunction(name string, width int, term ...string) (m, a, row reg.Register) {
	columns, more := fmt.Sprint(width*t.lanes()), ""
	if width == 0 {
		columns, more = "n", ", n int"
	}
	lines := []string{"for i := range m {", "\tfor j := range " + columns + " {", "\t\tvar s " + t.elem(), "\t\tfor p := range runs * k {"}
	for _, line := range term {
		lines = append(lines, "\t\t\t"+line)
	}
	lines = append(lines, "\t\t}", "\t\tc[i*ldc+j] = Finish(s, i*ldc+j, j, alpha, beta, add, bias, mask, rectify)", "\t}", "}")
	t.function(name, fmt.Sprintf("func(m, k, runs int, a []%[1]s, rs, cs, jump int, b []%[1]s, ldb int, c []%[1]s, ldc int, "+
		"alpha, beta %[1]s, add, bias, mask []%[1]s, rectify bool%s)", t.elem(), more), lines...)
	row = build.GP64()
	build.XORQ(row, row)
	return build.Load(build.Param("m"), build.GP64()), base("a"), row
}

const tileTerm = "s += a[i*rs+p/k*jump+p%k*cs] * b[p*ldb+j]"

func (t target) tile(name string, width int) {
	m, a, row := t.tileFunction(name, width, tileTerm)
	t.eachSix(m, a, row, width)
}

func (t target) edge() {
	m, a, row := t.tileFunction("edge", 0, tileTerm)
	t.partial = t.firstLanes(build.Load(build.Param("n"), build.GP64()))
	t.eachSix(m, a, row, 1)
}

// eachSix works through the rows six at a time. Three or fewer at the end get a
// loop of their own.
func (t target) eachSix(m, a, row reg.Register, width int) {
	emit := func(label string, height int) {
		build.Label(label)
		sums := t.multiply(label, t.clampedRows(a, "rs", m, height), width)
		t.finish(label, sums, t.clampedRows(row, "ldc", m, height))
	}
	build.Label("next")
	build.CMPQ(m, operand.U8(tileRows/2))
	build.JLE(operand.LabelRef("half"))
	emit("full", tileRows)
	build.SUBQ(operand.U8(tileRows), m)
	build.JG(operand.LabelRef("next"))
	ret()
	emit("half", tileRows/2)
	ret()
}

// stride loads a stride parameter, in bytes.
func (t target) stride(param string) reg.Register {
	r := build.Load(build.Param(param), build.GP64())
	build.SHLQ(operand.U8(bits.TrailingZeros(uint(t.size))), r)
	return r
}

// clampedRows returns the positions of the next rows and moves at past them.
// Beyond the m that are left it repeats the first, which is then computed and
// stored twice, so that nothing outside the operands is touched.
func (t target) clampedRows(at reg.Register, strideParam string, m reg.Register, height int) []reg.Register {
	stride := t.stride(strideParam)
	rows := make([]reg.Register, height)
	for i := range rows {
		rows[i] = build.GP64()
		build.MOVQ(at, rows[i])
		if i > 0 {
			build.CMPQ(m, operand.U8(i))
			build.CMOVQLE(rows[0], rows[i])
		}
		build.ADDQ(stride, at)
	}
	return rows
}

func (t target) zeros(height, width int) [][]vec {
	sums := make([][]vec, height)
	for i := range sums {
		for range width {
			sums[i] = append(sums[i], t.zero())
		}
	}
	return sums
}

func (t target) multiply(label string, rows []reg.Register, width int) [][]vec {
	sums := t.zeros(len(rows), width)
	// Registers are short, so these two live on the stack.
	runs, jump := build.AllocLocal(8), build.AllocLocal(8)
	build.MOVQ(build.Load(build.Param("runs"), build.GP64()), runs)
	build.MOVQ(t.stride("jump"), jump)
	b, ldb, cs := base("b"), t.stride("ldb"), t.stride("cs")

	build.Label(label + "_run")
	k, column := build.Load(build.Param("k"), build.GP64()), build.GP64()
	build.XORQ(column, column)
	build.Label(label + "_depth")
	panel := make([]vec, width)
	for j := range panel {
		panel[j] = t.load(operand.Mem{Base: b, Disp: j * t.bytes})
	}
	for i, row := range rows {
		element := t.broadcast(operand.Mem{Base: row, Index: column, Scale: 1})
		for j := range panel {
			t.accumulate(sums[i][j], element, panel[j])
		}
	}
	build.ADDQ(ldb, b)
	build.ADDQ(cs, column)
	build.DECQ(k)
	build.JNZ(operand.LabelRef(label + "_depth"))
	for _, row := range rows {
		build.ADDQ(jump, row)
	}
	build.DECQ(runs)
	build.JNZ(operand.LabelRef(label + "_run"))
	return sums
}

// finish emits simd.Finish on the sums, and stores them at the rows' offsets.
func (t target) finish(label string, sums [][]vec, rows []reg.Register) {
	each := func(array reg.Register, f func(sum vec, at operand.Mem)) {
		for i, row := range rows {
			for j, sum := range sums[i] {
				f(sum, operand.Mem{Base: array, Index: row, Scale: 1, Disp: j * t.bytes})
			}
		}
	}
	// unless emits body, to be skipped if the last comparison found equality.
	unless := func(name string, body func()) {
		build.JEQ(operand.LabelRef(label + "_no_" + name))
		body()
		build.Label(label + "_no_" + name)
	}
	given := func(param string, f func(sum vec, at operand.Mem), setup func()) {
		n := length(param)
		build.TESTQ(n, n)
		unless(param, func() {
			setup()
			each(base(param), f)
		})
	}
	var factor vec

	// A NaN alpha compares as equal too, but is never passed.
	alpha, one := t.broadcast(argument("alpha")), t.constant(1)
	if t.size == 4 {
		build.VUCOMISS(one.AsX(), alpha.AsX())
	} else {
		build.VUCOMISD(one.AsX(), alpha.AsX())
	}
	unless("alpha", func() {
		each(nil, func(sum vec, _ operand.Mem) { t.pick(build.VMULPS, build.VMULPD)(alpha, sum, sum) })
	})
	given("add", func(sum vec, at operand.Mem) { t.accumulate(sum, factor, t.operand(at)) }, func() { factor = t.broadcast(argument("beta")) })
	given("bias", func(sum vec, at operand.Mem) {
		t.pick(build.VADDPS, build.VADDPD)(t.operand(operand.Mem{Base: at.Base, Disp: at.Disp}), sum, sum)
	}, func() {})
	build.CMPB(argument("rectify"), operand.U8(0))
	unless("rectify", func() {
		minusZero := t.signBit()
		each(nil, func(sum vec, _ operand.Mem) { t.pick(build.VMAXPS, build.VMAXPD)(sum, minusZero, sum) })
	})
	given("mask", func(sum vec, at operand.Mem) { build.VANDNPS(sum, t.negative(t.operand(at)), sum) }, func() {})
	each(base("c"), func(sum vec, at operand.Mem) { t.store(sum, at) })
}
