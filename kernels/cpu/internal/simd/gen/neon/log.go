package main

import "math"

// splitLog sets e to an integer and divides the positive, normal x by 2ᵉ, which
// leaves it within a factor √2 of 1.
func (f *formula) splitLog(e, spare, x, rootHalf int) {
	mantissa := f.format().Mantissa
	f.do(isub, e, x, rootHalf)
	f.shift(sshr, e, e, mantissa)
	f.shift(shl, spare, e, mantissa)
	f.do(isub, x, x, spare)
	f.do(scvtf, e, e)
}

// log writes x = 2ᵉ(1+d). With s = d/(2+d), ln(1+d) = 2 atanh s = d - s·(d - s²·P(s²)),
// in which the rounding of s touches only the smaller term.
func (f *formula) log(x int) {
	const d, e, s, square, p, spare = temp, temp + 1, temp + 2, temp + 3, temp + 4, temp + 5
	format := f.format()

	// A denormal has to be scaled up before its bits show its exponent.
	const denormal = s
	f.do(fcmgt, denormal, f.pattern(1<<format.Mantissa), x)
	f.do(fmul, d, x, f.constant(math.Ldexp(1, format.Mantissa)))
	f.do(bif, d, x, denormal)
	f.splitLog(e, spare, d, f.constant(math.Sqrt2/2))
	f.do(and, denormal, denormal, f.constant(float64(format.Mantissa)))
	f.do(fsub, e, e, denormal)

	f.do(fadd, s, d, f.constant(1))
	f.do(fsub, d, d, f.constant(1))
	f.do(fdiv, s, d, s)
	f.do(fmul, square, s, s)
	f.horner(p, spare, square, f.atanhSeries())
	move(spare, d)
	f.do(fmls, spare, square, p)
	f.do(fmls, d, s, spare)
	f.do(fmla, d, e, f.constant(format.Ln2Low))
	f.do(fmla, d, e, f.constant(format.Ln2High))

	// NaN and +Inf are their own logarithms.
	const negative, isZero, belowInfinity = e, s, square
	f.do(fcmgt, negative, f.constant(0), x)
	f.do(fcmeq, isZero, f.constant(0), x)
	f.do(fcmgt, belowInfinity, f.constant(math.Inf(1)), x)
	f.do(bit, x, d, belowInfinity)
	f.do(bit, x, f.constant(math.NaN()), negative)
	f.do(bit, x, f.constant(math.Inf(-1)), isZero)
}

// atanhSeries is P, cut where its tail is below half an ulp for |s| ≤ 3-2√2.
func (t target) atanhSeries() []float64 {
	series := make([]float64, map[int]int{4: 4, 8: 9}[t.size])
	for k := range series {
		series[k] = 2 / float64(2*k+3)
	}
	return series
}
