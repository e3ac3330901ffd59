package main

import (
	"fmt"
	"strings"
)

// unroll is how many registers of each operand a loop holds.
const unroll = 4

// Registers for constants.
const zeros, ones, minusZeros = 29, 30, 31

// sweep loops over R0 elements of the operands at R1 and, if there are two, R2. body
// gets a register of each, and its result in the first goes to R3 if store is set.
// The tail takes one element at a time through the same body, in lanes padded with
// zeros, so that no result depends on its position.
func (t target) sweep(operands int, store bool, body func(x, y int)) {
	t.countDown([]int{unroll * t.lanes(), 1}, func(elements int) {
		for i := range operands {
			t.load(1+i, i*unroll, elements)
		}
		for i := range t.registers(elements) {
			body(i, (operands-1)*unroll+i)
		}
		if store {
			t.store(3, 0, elements)
		}
	})
}

// countDown takes each of the steps from R0 as often as it fits, and runs body each time.
func (t target) countDown(steps []int, body func(elements int)) {
	for _, elements := range steps {
		name := fmt.Sprintf("by%d", elements)
		label(name)
		emit("CMP $%d, R0", elements)
		emit("BLT %s_end", name)
		body(elements)
		emit("SUB $%d, R0", elements)
		emit("B %s", name)
		label(name + "_end")
	}
}

// registers is how many it takes to hold the elements.
func (t target) registers(elements int) int { return (elements + t.lanes() - 1) / t.lanes() }

// load reads one element, or whole registers from v on, and moves the pointer past them.
func (t target) load(pointer, v, elements int) {
	if elements == 1 {
		emit("FMOV%s.P %d(R%d), F%d", t.scalar(), t.size, pointer, v)
		return
	}
	emit("VLD1.P %d(R%d), %s", elements*t.size, pointer, t.list(v, t.registers(elements)))
}

// store is the reverse of load.
func (t target) store(pointer, v, elements int) {
	if elements == 1 {
		emit("FMOV%s.P F%d, %d(R%d)", t.scalar(), v, t.size, pointer)
		return
	}
	emit("VST1.P %s, %d(R%d)", t.list(v, t.registers(elements)), elements*t.size, pointer)
}

func (t target) elementwise(operands int, body func(x, y int)) {
	emit("MOVD dst_len+8(FP), R0")
	emit("MOVD x_base+24(FP), R1")
	emit("MOVD y_base+48(FP), R2")
	emit("MOVD dst_base+0(FP), R3")
	t.sweep(operands, true, body)
	emit("RET")
}

func (t target) elementwiseLoops() {
	binary := func(i instr) func(x, y int) { return func(x, y int) { t.do(i, x, x, y) } }
	unary := func(i instr) func(x, y int) { return func(x, _ int) { t.do(i, x, x) } }
	compare := func(i, keep instr) func(x, y int) {
		return func(x, y int) {
			t.do(i, x, y, x)
			t.do(keep, x, ones, x)
		}
	}
	for _, op := range []struct {
		name     string
		operands int
		body     func(x, y int)
	}{
		{"Add", 2, binary(fadd)}, {"Sub", 2, binary(fsub)}, {"Mul", 2, binary(fmul)}, {"Div", 2, binary(fdiv)},
		{"Min", 2, binary(fmin)}, {"Max", 2, binary(fmax)}, {"Mask", 2, t.mask},
		{"Less", 2, compare(fcmgt, and)}, {"LessEq", 2, compare(fcmge, and)},
		{"Equal", 2, compare(fcmeq, and)}, {"NotEqual", 2, compare(fcmeq, bic)},
		{"Neg", 1, unary(fneg)}, {"Abs", 1, unary(fabs)}, {"Sqrt", 1, unary(fsqrt)},
		{"Gate", 2, func(x, y int) {
			t.do(fmul, y, x, y)
			t.do(fcmeq, x, x, zeros)
			t.do(bic, x, y, x)
		}},
		{"Rectify", 1, func(x, _ int) {
			t.do(fadd, x, x, zeros)
			t.do(fmax, x, x, minusZeros)
		}},
	} {
		t.install("l.Ops[kernels.%s] = %s", op.name, t.function(strings.ToLower(op.name), "(dst, x, y []T)", 72))
		zero(zeros)
		t.do(fneg, minusZeros, zeros)
		t.broadcast(ones, "$(1.0)")
		t.elementwise(op.operands, op.body)
	}

	const a, b = 30, 31
	t.install("l.Axpby = %s", t.function("axpby", "(dst, x, y []T, a, b T)", 72+2*t.size))
	t.broadcast(a, argument("a", 72))
	t.broadcast(b, argument("b", 72+t.size))
	t.elementwise(2, func(x, y int) {
		t.do(fmul, x, x, a)
		t.do(fmla, x, y, b)
	})
}

// reductions sum in double precision.
func (t target) reductions() {
	const sums, wide = 16, 8
	double := target{8}
	for i, name := range []string{"Sum", "Dot"} {
		operands, add := i+1, []instr{fadd, fmla}[i]
		t.install("l.%s = %s", name, t.function(strings.ToLower(name), []string{"(x []T) float64", "(x, y []T) float64"}[i], 24*operands+8))
		emit("MOVD x_len+8(FP), R0")
		emit("MOVD x_base+0(FP), R1")
		if operands == 2 {
			emit("MOVD y_base+24(FP), R2")
		}
		for v := range 2 * unroll {
			zero(sums + v)
		}
		accumulate := func(sum, x, y int) { double.do(add, sum, x, []int{sum, y}[i]) }
		t.sweep(operands, false, func(x, y int) {
			if t == double {
				accumulate(sums+x, x, y)
				return
			}
			for half, widen := range []instr{fcvtl, fcvtl2} {
				for k, v := range []int{x, y}[:operands] {
					t.do(widen, wide+k, v)
				}
				accumulate(sums+half*unroll+x, wide, wide+1)
			}
		})
		for v := 1; v < 2*unroll; v++ {
			double.do(fadd, sums, sums, sums+v)
		}
		double.do(faddp, 0, sums, sums)
		emit("FMOVD F0, %s", argument("ret", 24*operands))
		emit("RET")
	}
}
