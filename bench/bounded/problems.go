package main

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/optim"
)

type number = complex128

// problem is a sum of squares. Its residuals take complex numbers, so that a tiny imaginary step gives their exact derivatives.
type problem struct {
	name         string
	start        []float64
	length       int
	residual     func(x []number, i int) number
	lower, upper []float64
}

func at(i int, step float64) number { return complex(float64(i+1)*step, 0) }

func listed(name string, start []float64, all func(x []number) []number) problem {
	return problem{name: name, start: start, length: len(all(make([]number, len(start)))), residual: func(x []number, i int) number { return all(x)[i] }}
}

// curve fits a model to 50 noisy points of itself, with t from 0 to end.
func curve(name string, start, truth []float64, end float64, model func(x []number, t number) number) problem {
	rng, y := rand.New(rand.NewPCG(1, uint64(len(name)))), make([]number, 50)
	for i := range y {
		y[i] = model(widen(truth), at(i, end/50)) * complex(1+0.02*rng.NormFloat64(), 0)
	}
	return problem{name: name, start: start, length: len(y), residual: func(x []number, i int) number { return model(x, at(i, end/50)) - y[i] }}
}

func neighbour(x []number, i int) number {
	if i < 0 || i >= len(x) {
		return 0
	}
	return x[i]
}

// standard returns functions from "Testing Unconstrained Optimization Software", and fits of common curves.
func standard() []problem {
	exp, sin, cos := cmplx.Exp, cmplx.Sin, cmplx.Cos
	square := func(v number) number { return v * v }
	return []problem{
		listed("Rosenbrock", []float64{-1.2, 1}, func(x []number) []number { return []number{10 * (x[1] - x[0]*x[0]), 1 - x[0]} }),
		listed("Freudenstein", []float64{0.5, -2}, func(x []number) []number {
			return []number{x[0] - 13 + ((5-x[1])*x[1]-2)*x[1], x[0] - 29 + ((x[1]+1)*x[1]-14)*x[1]}
		}),
		listed("Powell badly scaled", []float64{0, 1}, func(x []number) []number { return []number{1e4*x[0]*x[1] - 1, exp(-x[0]) + exp(-x[1]) - 1.0001} }),
		listed("Brown badly scaled", []float64{1, 1}, func(x []number) []number { return []number{x[0] - 1e6, x[1] - 2e-6, x[0]*x[1] - 2} }),
		listed("Beale", []float64{1, 1}, func(x []number) []number {
			return []number{1.5 - x[0]*(1-x[1]), 2.25 - x[0]*(1-x[1]*x[1]), 2.625 - x[0]*(1-x[1]*x[1]*x[1])}
		}),
		listed("Powell singular", []float64{3, -1, 0, 1}, func(x []number) []number {
			return []number{x[0] + 10*x[1], cmplx.Sqrt(5) * (x[2] - x[3]), square(x[1] - 2*x[2]), cmplx.Sqrt(10) * square(x[0]-x[3])}
		}),
		listed("Wood", []float64{-3, -1, -3, -1}, func(x []number) []number {
			return []number{10 * (x[1] - x[0]*x[0]), 1 - x[0], cmplx.Sqrt(90) * (x[3] - x[2]*x[2]), 1 - x[2], cmplx.Sqrt(10) * (x[1] + x[3] - 2), (x[1] - x[3]) / cmplx.Sqrt(10)}
		}),
		{name: "Jennrich", start: []float64{0.3, 0.4}, length: 10, residual: func(x []number, i int) number {
			t := at(i, 1)
			return 2 + 2*t - exp(t*x[0]) - exp(t*x[1])
		}},
		{name: "Box", start: []float64{0, 10, 20}, length: 10, residual: func(x []number, i int) number {
			t := at(i, 0.1)
			return exp(-t*x[0]) - exp(-t*x[1]) - x[2]*(exp(-t)-exp(-10*t))
		}},
		{name: "Brown and Dennis", start: []float64{25, 5, -5, -1}, length: 20, residual: func(x []number, i int) number {
			t := at(i, 0.2)
			return square(x[0]+t*x[1]-exp(t)) + square(x[2]+x[3]*sin(t)-cos(t))
		}},
		{name: "Biggs", start: []float64{1, 2, 1, 1, 1, 1}, length: 13, residual: func(x []number, i int) number {
			t := at(i, 0.1)
			return x[2]*exp(-t*x[0]) - x[3]*exp(-t*x[1]) + x[5]*exp(-t*x[4]) - exp(-t) + 5*exp(-10*t) - 3*exp(-4*t)
		}},
		{name: "Broyden", start: slices.Repeat([]float64{-1}, 30), length: 30, residual: func(x []number, i int) number {
			return (3-2*x[i])*x[i] - neighbour(x, i-1) - 2*neighbour(x, i+1) + 1
		}},
		{name: "boundary value", start: slices.Repeat([]float64{-0.5}, 20), length: 20, residual: func(x []number, i int) number {
			u := x[i] + at(i, 1.0/21) + 1
			return 2*x[i] - neighbour(x, i-1) - neighbour(x, i+1) + u*u*u/(2*21*21)
		}},
		curve("saturation", []float64{500, 1e-4}, []float64{240, 5.5e-4}, 3000, func(x []number, t number) number { return x[0] * (1 - exp(-x[1]*t)) }),
		curve("binding", []float64{1, 1}, []float64{200, 0.06}, 1, func(x []number, t number) number { return x[0] * t / (x[1] + t) }),
		curve("logistic", []float64{100, 1, 0.1}, []float64{72, 2.6, 0.07}, 80, func(x []number, t number) number { return x[0] / (1 + exp(x[1]-x[2]*t)) }),
		curve("thermistor", []float64{0.02, 4000, 300}, []float64{0.0056, 6180, 395}, 75, func(x []number, t number) number { return x[0] * exp(x[1]/(t+x[2])) }),
		curve("two decays", []float64{0.5, 1.5, -1, 0.01, 0.02}, []float64{0.4, 1.9, -1.5, 0.01, 0.04}, 320, func(x []number, t number) number {
			return x[0] + x[1]*exp(-x[3]*t) + x[2]*exp(-x[4]*t)
		}),
		curve("damped wave", []float64{1, 0.1, 2.2, 0, 0}, []float64{3, 0.4, 2, 0.5, 1}, 8, func(x []number, t number) number {
			return x[0]*exp(-x[1]*t)*cos(x[2]*t+x[3]) + x[4]
		}),
		curve("two peaks", []float64{1, 2.5, 1, 1, 7, 1, 0}, []float64{4, 3, 0.8, 2, 6, 1.5, 0.5}, 10, func(x []number, t number) number {
			return x[0]*exp(-square((t-x[1])/x[2])) + x[3]*exp(-square((t-x[4])/x[5])) + x[6]
		}),
		curve("rational", []float64{0.25, 0.39, 0.415, 0.39}, []float64{0.19, 0.19, 0.12, 0.14}, 4, func(x []number, t number) number {
			return x[0] * t * (t + x[1]) / (t*t + t*x[2] + x[3])
		}),
	}
}

// problems returns each standard one with no bounds, and in so many random boxes. A variable then has a
// bound between its start and its value at a free minimum, or a bound beyond that, or none.
func problems(boxes int, seed uint64) (all []problem, err error) {
	rng := rand.New(rand.NewPCG(seed, 0))
	for _, p := range standard() {
		free, err := optim.Minimize(context.Background(), "tr", p.smooth(new(int)))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", p.name, err)
		}
		for box := range boxes + 1 {
			b := p
			b.name, b.lower, b.upper = fmt.Sprint(p.name, " ", box), slices.Repeat([]float64{math.Inf(-1)}, len(p.start)), slices.Repeat([]float64{math.Inf(1)}, len(p.start))
			for i, from := range p.start {
				if way := free.X[i] - from; box > 0 && math.Abs(way) > 1e-6*math.Abs(from) && rng.IntN(4) > 0 {
					ends := []float64{from - way*rng.Float64(), from + way*(0.3+1.4*rng.Float64())}
					b.lower[i], b.upper[i] = slices.Min(ends), slices.Max(ends)
				}
			}
			all = append(all, b)
		}
	}
	return all, nil
}

func widen(x []float64) (z []number) {
	for _, v := range x {
		z = append(z, complex(v, 0))
	}
	return z
}

func (p problem) residuals(x []float64) []float64 {
	z, r := widen(x), make([]float64, p.length)
	for i := range r {
		r[i] = real(p.residual(z, i))
	}
	return r
}

func (p problem) cost(x []float64) float64 {
	r := p.residuals(x)
	return floats.Dot(r, r)
}

func (p problem) gradient(g, x []float64) {
	const tiny = 1e-60
	j := mat.NewDense(len(x), p.length, nil)
	j.Apply(func(k, i int, _ float64) float64 {
		z := widen(x)
		z[k] += tiny * 1i
		return 2 * imag(p.residual(z, i)) / tiny
	}, j)
	mat.NewVecDense(len(g), g).MulVec(j, mat.NewVecDense(p.length, p.residuals(x)))
}

// smooth counts the calls of the value and of the gradient.
func (p problem) smooth(calls *int) optim.Func {
	return optim.Func{Start: p.start, Value: func(x []float64) float64 { *calls++; return p.cost(x) }, Gradient: func(g, x []float64) { *calls++; p.gradient(g, x) }}
}
