package numeric

import (
	"math"

	"github.com/curvopt/curvopt/kernels"
)

// Ops is how many operations there are.
const Ops = len(scalar)

// Scalar returns what op does to one element. A unary op ignores y.
func Scalar(op kernels.Op) func(x, y float64) float64 { return scalar[op] }

var scalar = [...]func(x, y float64) float64{
	kernels.Add:      func(x, y float64) float64 { return x + y },
	kernels.Sub:      func(x, y float64) float64 { return x - y },
	kernels.Mul:      func(x, y float64) float64 { return x * y },
	kernels.Div:      func(x, y float64) float64 { return x / y },
	kernels.Pow:      math.Pow,
	kernels.Min:      func(x, y float64) float64 { return min(x, y) },
	kernels.Max:      func(x, y float64) float64 { return max(x, y) },
	kernels.Less:     func(x, y float64) float64 { return indicator(x < y) },
	kernels.LessEq:   func(x, y float64) float64 { return indicator(x <= y) },
	kernels.Equal:    func(x, y float64) float64 { return indicator(x == y) },
	kernels.NotEqual: func(x, y float64) float64 { return indicator(x != y) },
	kernels.Gate:     gate,
	kernels.Mask:     Masked[float64],
	kernels.Rectify:  func(x, _ float64) float64 { return Rectified(x + 0) },
	kernels.Neg:      func(x, _ float64) float64 { return -x },
	kernels.Abs:      unary(math.Abs),
	kernels.Sign:     unary(sign),
	kernels.Ceil:     unary(math.Ceil),
	kernels.Floor:    unary(math.Floor),
	kernels.Sqrt:     unary(math.Sqrt),
	kernels.Sin:      unary(math.Sin),
	kernels.Cos:      unary(math.Cos),
	kernels.Exp:      unary(math.Exp),
	kernels.Expm1:    unary(math.Expm1),
	kernels.Log:      unary(math.Log),
	kernels.Log1p:    unary(math.Log1p),
	kernels.Tanh:     unary(math.Tanh),
	kernels.Sigmoid:  func(x, _ float64) float64 { return 1 / (1 + math.Exp(-x)) },
	kernels.Softplus: func(x, _ float64) float64 { return max(x, 0) + math.Log1p(math.Exp(-math.Abs(x))) },
	kernels.Erf:      unary(math.Erf),
}

func unary(f func(float64) float64) func(x, _ float64) float64 {
	return func(x, _ float64) float64 { return f(x) }
}

func indicator(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func gate(x, y float64) float64 {
	if x == 0 {
		return 0
	}
	return x * y
}

func sign(x float64) float64 {
	if x == 0 || math.IsNaN(x) {
		return x
	}
	return math.Copysign(1, x)
}

var minusZero = math.Copysign(0, -1)

// Rectified is [kernels.Rectify] of one element.
func Rectified[T kernels.Float](x T) T {
	if x < 0 {
		return T(minusZero)
	}
	return x
}

// Masked is [kernels.Mask] of one element.
func Masked[T kernels.Float](x, mask T) T {
	if math.Signbit(float64(mask)) {
		return 0
	}
	return x
}
