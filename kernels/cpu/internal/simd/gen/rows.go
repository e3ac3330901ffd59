package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// rows emits the loops over many short rows. AVX-512 uses the AVX2 versions.
func (t target) rows() {
	narrow := target{isa: "AVX2", bytes: 32, size: t.size}
	install.line("l.CopyRows, l.SumRows, l.MaxRows = %s, %s, %s", narrow.symbol("copyRows"), narrow.symbol("sumRows"), narrow.symbol("maxRows"))
	if !t.wide() {
		t.copyRows()
		t.sumRows()
		t.maxRows()
	}
}

func (t target) copyRows() {
	t.function("copyRows", fmt.Sprintf("func(dst []%[1]s, ldd int, src []%[1]s, lds, rows, width int)", t.elem()), "copyRows(dst, ldd, src, lds, rows, width)")
	dst, src, ldd, lds := base("dst"), base("src"), t.stride("ldd"), t.stride("lds")
	rows := build.Load(build.Param("rows"), build.GP64())
	build.Label("row")
	t.overlapping(func(at func(reg.Register) operand.Mem) { t.store(t.load(at(src)), at(dst)) })
	build.ADDQ(ldd, dst)
	build.ADDQ(lds, src)
	build.DECQ(rows)
	build.JNZ(operand.LabelRef("row"))
	ret()
}

// overlapping emits body for each register of a row of the parameter width, which fills at least one. The
// last register overlaps the one before, since a store under a mask is slow.
func (t target) overlapping(body func(at func(reg.Register) operand.Mem)) {
	last, i := t.stride("width"), build.GP64()
	build.SUBQ(operand.U8(t.bytes), last)
	build.XORQ(i, i)
	build.Label("register")
	body(func(row reg.Register) operand.Mem { return operand.Mem{Base: row, Index: i, Scale: 1} })
	build.ADDQ(operand.U8(t.bytes), i)
	build.CMPQ(i, last)
	build.JL(operand.LabelRef("register"))
	body(func(row reg.Register) operand.Mem { return operand.Mem{Base: row, Index: last, Scale: 1} })
}

// eachRow emits a function that sets each element of dst to the first lane of what body makes of a row.
func (t target) eachRow(name string, body func(row reg.Register) vec) {
	t.function(name, fmt.Sprintf("func(dst, x []%s, width int)", t.elem()), name+"(dst, x, width)")
	dst, x, rows, stride := base("dst"), base("x"), length("dst"), t.stride("width")
	build.Label("row")
	t.pick(build.VMOVSS, build.VMOVSD)(body(x).AsX(), operand.Mem{Base: dst})
	build.ADDQ(operand.U8(t.size), dst)
	build.ADDQ(stride, x)
	build.DECQ(rows)
	build.JNZ(operand.LabelRef("row"))
	ret()
}

// across leaves in v's first lane all of its lanes, combined.
func (t target) across(v vec, combine instr) vec {
	other := t.vec()
	build.VEXTRACTF128(operand.U8(1), v, other.AsX())
	combine(other.AsX(), v.AsX(), v.AsX())
	build.VUNPCKHPD(v.AsX(), v.AsX(), other.AsX())
	combine(other.AsX(), v.AsX(), v.AsX())
	if t.size == 4 {
		build.VMOVSHDUP(v.AsX(), other.AsX())
		combine(other.AsX(), v.AsX(), v.AsX())
	}
	return v
}

func (t target) sumRows() {
	double := t
	double.size = 8
	t.eachRow("sumRows", func(row reg.Register) vec {
		sums := []vec{t.zero(), t.zero()}
		t.sweep(build.Load(build.Param("width"), build.GP64()), 2, func(c cursor) {
			for i, v := range t.widen(c.load(row)) {
				sum := sums[(c.copy+i)%2]
				build.VADDPD(v, sum, sum)
			}
		})
		total := double.across(double.add(sums[0], sums[1]), build.VADDPD)
		if t.size == 4 {
			build.VCVTSD2SS(total.AsX(), total.AsX(), total.AsX())
		}
		return total
	})
}

// maxRows notes NaN apart, since VMAX can lose it. All ones is a NaN.
func (t target) maxRows() {
	const unordered = 0x03
	larger := t.pick(build.VMAXPS, build.VMAXPD)
	t.eachRow("maxRows", func(row reg.Register) vec {
		most, nan := t.load(operand.Mem{Base: row}), t.zero()
		t.overlapping(func(at func(reg.Register) operand.Mem) {
			v := t.load(at(row))
			larger(v, most, most)
			build.VORPS(t.holds(unordered, v, v), nan, nan)
		})
		return t.or(t.across(most, larger), t.across(nan, build.VORPS))
	})
}
