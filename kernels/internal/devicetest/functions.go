package devicetest

import (
	"math"
	"math/big"
	"strings"

	"github.com/curvopt/curvopt/kernels"
)

type binary = func(x, y float64) float64

func unary(f func(float64) float64) binary { return func(x, _ float64) float64 { return f(x) } }

// functions checks each operation's relative error, over 24 decades and at the edges.
func functions(f *fixture) {
	xs, ys := f.arguments()
	in, out := []kernels.Vec{f.upload(xs), f.upload(ys)}, f.upload(nans(len(xs)))
	for _, c := range []struct {
		name string
		op   kernels.Op
		want binary
		ulps float64
	}{
		{"Add", kernels.Add, func(x, y float64) float64 { return x + y }, 0},
		{"Sub", kernels.Sub, func(x, y float64) float64 { return x - y }, 0},
		{"Mul", kernels.Mul, func(x, y float64) float64 { return x * y }, 0},
		{"Div", kernels.Div, func(x, y float64) float64 { return x / y }, 0},
		{"Min", kernels.Min, func(x, y float64) float64 { return min(x, y) }, 0},
		{"Max", kernels.Max, func(x, y float64) float64 { return max(x, y) }, 0},
		{"Less", kernels.Less, func(x, y float64) float64 { return choose(x < y, 1, 0) }, 0},
		{"LessEq", kernels.LessEq, func(x, y float64) float64 { return choose(x <= y, 1, 0) }, 0},
		{"Equal", kernels.Equal, func(x, y float64) float64 { return choose(x == y, 1, 0) }, 0},
		{"NotEqual", kernels.NotEqual, func(x, y float64) float64 { return choose(x != y, 1, 0) }, 0},
		{"Gate", kernels.Gate, func(x, y float64) float64 { return choose(x == 0, 0, x*y) }, 0},
		{"Mask", kernels.Mask, func(x, y float64) float64 { return choose(math.Signbit(y), 0, x) }, 0},
		{"Neg", kernels.Neg, func(x, _ float64) float64 { return -x }, 0},
		{"Abs", kernels.Abs, unary(math.Abs), 0},
		{"Sign", kernels.Sign, func(x, _ float64) float64 { return choose(math.Abs(x) > 0, math.Copysign(1, x), x) }, 0},
		{"Rectify", kernels.Rectify, func(x, _ float64) float64 { return max(x, 0) }, 0},
		{"Ceil", kernels.Ceil, unary(math.Ceil), 0},
		{"Floor", kernels.Floor, unary(math.Floor), 0},
		{"Sqrt", kernels.Sqrt, unary(math.Sqrt), 0},
		{"Pow", kernels.Pow, math.Pow, 4},
		{"Sin", kernels.Sin, func(x, _ float64) float64 { return sine(x, 0) }, 4},
		{"Cos", kernels.Cos, func(x, _ float64) float64 { return sine(x, 1) }, 4},
		{"Exp", kernels.Exp, unary(exp), 4},
		{"Expm1", kernels.Expm1, unary(math.Expm1), 4},
		{"Log", kernels.Log, unary(logarithm), 4},
		{"Log1p", kernels.Log1p, unary(math.Log1p), 4},
		{"Tanh", kernels.Tanh, unary(math.Tanh), 4},
		{"Sigmoid", kernels.Sigmoid, func(x, _ float64) float64 { return math.Exp(min(x, 0)) / (1 + math.Exp(-math.Abs(x))) }, 4},
		{"Softplus", kernels.Softplus, func(x, _ float64) float64 { return max(x, 0) + math.Log1p(math.Exp(-math.Abs(x))) }, 4},
		{"Erf", kernels.Erf, unary(math.Erf), 6},
	} {
		f.d.Map(&kernels.Pass{DType: f.dtype, Shape: []int{len(xs)}, Strides: [][]int{{1}, {1}}, Outputs: []int{2}, Code: []kernels.Instr{
			{Op: kernels.Load}, {Op: kernels.Load, A: 1}, {Op: c.op, A: 0, B: 1},
		}}, in, []kernels.Vec{out})
		for i, got := range f.download(out) {
			want := f.rounded(c.want(xs[i], ys[i]))
			ulps := f.ulpsApart(got, want)
			if ulps > c.ulps+f.allowance(c.op, xs[i], ys[i], want) && !f.isGosOwnError(c.op, xs[i], ys[i], got) {
				f.Errorf("%s of %v and %v is %v, want %v: %.3g ulps apart", c.name, xs[i], ys[i], got, want, ulps)
				break
			}
		}
	}
}

// allowance is the error, in ulps, that is accepted beyond an operation's usual few.
func (f *fixture) allowance(op kernels.Op, x, y, want float64) float64 {
	_, normal, _ := f.limits()
	switch {
	case math.Abs(want) < normal && (op == kernels.Sigmoid || strings.HasPrefix(f.d.Name(), "cpu")):
		// 1/(1 + exp(-x)) is 0 once exp overflows, where the true value is subnormal. The CPU may flush any.
		return f.ulpsApart(0, want)
	case op == kernels.Pow && f.dtype == kernels.Float64 && want != 0 && math.Abs(x) != 1 && y != 0 && math.Abs(want) <= math.MaxFloat64:
		// This is the error of math.Pow itself, which multiplies repeatedly and takes exp of up to half of log x.
		return math.Abs(y) + math.Abs(logarithm(math.Abs(x)))/2
	}
	return 0
}

// isGosOwnError reports whether the CPU, in float64, gave exactly what package math does
// in one of the places where that is known to be wrong.
func (f *fixture) isGosOwnError(op kernels.Op, x, y, got float64) bool {
	if f.dtype != kernels.Float64 || !strings.HasPrefix(f.d.Name(), "cpu") {
		return false
	}
	return op == kernels.Sin && got == math.Sin(x) || op == kernels.Cos && got == math.Cos(x) ||
		op == kernels.Exp && x > 709 && got == math.Exp(x) || op == kernels.Log && x < 0x1p-1022 && got == math.Log(x) ||
		op == kernels.Pow && y != 0 && math.Abs(y) < 0x1p-1022 && got == 1 // the power's fraction was flushed, so it seems whole
}

// arguments returns pairs of numbers that the precision holds exactly.
func (f *fixture) arguments() (xs, ys []float64) {
	add := func(x, y float64) { xs, ys = append(xs, f.rounded(x)), append(ys, f.rounded(y)) }
	random := func(decade int) float64 {
		return math.Copysign(math.Pow(10, float64(decade)+f.rng.Float64()), f.rng.NormFloat64())
	}
	// The last three decades are past 2³¹, where a GPU reduces an angle of either precision the slow way.
	for decade := -12; decade < 12; decade++ {
		for range 40 {
			add(random(decade), random(f.rng.IntN(24)-12))
			// Most of the powers above overflow or are nearly 1.
			add(random(decade), random(0))
			add(random(decade), math.Round(random(0)))
		}
		// Near the multiples of π/2, a careless reduction loses every digit.
		add(math.Round(random(max(decade, 0)))*math.Pi/2, 1)
	}
	least, normal, most := f.limits()
	edges := []float64{0, least, normal, 0.5, 1, 2, 3, most, math.Inf(1)}
	for _, x := range edges {
		edges = append(edges, -x)
	}
	edges = append(edges, math.NaN())
	for _, x := range edges {
		for _, y := range edges {
			add(x, y)
		}
	}
	// Here exp reaches zero, leaves the normal numbers and overflows.
	for _, x := range []float64{least, normal, most} {
		for _, step := range []float64{-1, -0.1, -0.001, 0.001, 0.1, 1} {
			add(math.Log2(x)*math.Ln2+step, 1)
			add(-math.Log2(x)*math.Ln2+step, 1)
		}
	}
	return xs, ys
}

// limits returns the least positive number, the least normal one and the greatest.
func (f *fixture) limits() (least, normal, most float64) {
	if f.dtype == kernels.Float32 {
		return math.SmallestNonzeroFloat32, 0x1p-126, math.MaxFloat32
	}
	return math.SmallestNonzeroFloat64, 0x1p-1022, math.MaxFloat64
}

func (f *fixture) rounded(x float64) float64 {
	return choose(f.dtype == kernels.Float32, float64(float32(x)), x)
}

// ulpsApart is the relative error in units of epsilon. Subnormal numbers are evenly spaced, so there it is absolute.
func (f *fixture) ulpsApart(got, want float64) float64 {
	if got == want || math.IsNaN(got) && math.IsNaN(want) {
		return 0
	}
	_, normal, _ := f.limits()
	ulps := math.Abs(got-want) / max(math.Abs(want), normal) / f.dtype.Epsilon()
	return choose(math.IsNaN(ulps), math.Inf(1), ulps)
}

func choose(condition bool, yes, no float64) float64 {
	if condition {
		return yes
	}
	return no
}

// exp avoids math.Exp near the top of its range, where on amd64 it overflows too soon.
func exp(x float64) float64 { return choose(x > 709, math.Exp(x-1)*math.E, math.Exp(x)) }

// logarithm avoids giving math.Log a subnormal number, which it misreads on amd64.
func logarithm(x float64) float64 {
	return choose(x < 0x1p-1022, math.Log(x*0x1p60)-60*math.Ln2, math.Log(x))
}

// halfPi has enough bits to reduce the greatest float64. It is from the iteration of Gauss and Legendre.
var halfPi = func() *big.Float {
	number := func(x float64) *big.Float { return big.NewFloat(x).SetPrec(1280) }
	a, b, t := number(1), number(0).Sqrt(number(0.5)), number(0.25)
	for i := range 10 {
		mean := number(0).Add(a, b)
		mean.SetMantExp(mean, -1)
		gap := number(0).Sub(a, mean)
		t.Sub(t, gap.SetMantExp(gap.Mul(gap, gap), i))
		a, b = mean, b.Sqrt(b.Mul(a, b))
	}
	return a.Quo(a.Mul(a, a), t.Add(t, t))
}()

// sine returns sin(x + quarters·π/2). It reduces x itself, since package math loses digits near the zeros.
func sine(x float64, quarters int64) float64 {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return math.NaN()
	}
	turns := new(big.Float).Quo(big.NewFloat(x), halfPi)
	whole, _ := new(big.Float).Add(turns, big.NewFloat(math.Copysign(0.5, x))).Int(nil)
	rest, _ := turns.Mul(turns.Sub(turns, new(big.Float).SetInt(whole)), halfPi).Float64()
	sin, cos := math.Sincos(rest)
	return []float64{sin, cos, -sin, -cos}[whole.Add(whole, big.NewInt(quarters)).Mod(whole, big.NewInt(4)).Int64()]
}
