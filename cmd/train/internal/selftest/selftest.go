// Package selftest runs every kernel on two devices, compares and times them.
package selftest

import (
	"errors"
	"math"
	"math/rand/v2"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/kernels"
)

// Result is one kernel in one precision.
type Result struct {
	Name                string
	DType               kernels.DType
	Error               float64 // the largest difference, over the largest element
	Passed              bool
	Time, ReferenceTime time.Duration
}

// bench is two random vectors and a result, each of side×side elements.
type bench struct {
	kernels.Space
	x, y, out kernels.Vec
}

const side = 384

// Run checks device against reference. An error ends it early.
func Run(device, reference kernels.Device) (results []Result, err error) {
	for _, dtype := range []kernels.DType{kernels.Float32, kernels.Float64} {
		for _, c := range cases {
			got, elapsed, err := measure(device, dtype, c.run)
			want, referenceTime, referenceErr := measure(reference, dtype, c.run)
			if err := errors.Join(err, referenceErr); err != nil {
				return results, err
			}
			difference := floats.Distance(got, want, math.Inf(1)) / floats.Norm(want, math.Inf(1))
			if floats.HasNaN(got) {
				difference = math.NaN()
			}
			results = append(results, Result{Name: c.name, DType: dtype, Error: difference, Passed: difference <= c.ulps*dtype.Epsilon(), Time: elapsed, ReferenceTime: referenceTime})
		}
	}
	return results, nil
}

// measure returns the result and the time of a second run, after one to warm up.
func measure(d kernels.Device, dtype kernels.DType, run func(bench) error) (result []float64, elapsed time.Duration, err error) {
	b := bench{Space: kernels.Space{Device: d, DType: dtype, N: side * side}}
	if err := b.Alloc(&b.x, &b.y, &b.out); err != nil {
		return nil, 0, err
	}
	defer b.Free(&b.x, &b.y, &b.out)
	result = make([]float64, b.N)
	rng := rand.New(rand.NewPCG(1, 1))
	for _, v := range []kernels.Vec{b.x, b.y} {
		for i := range result {
			result[i] = rng.NormFloat64()
		}
		d.Copy(v, kernels.Host(result))
	}
	wait := func() { d.Copy(kernels.Host(result[:1]), b.out.Slice(0, 1)) }
	for range 2 {
		d.Fill(b.out, 0)
		wait()
		start := time.Now()
		err = errors.Join(err, run(b))
		wait()
		elapsed = time.Since(start)
	}
	d.Copy(kernels.Host(result), b.out)
	return result, elapsed, errors.Join(d.Err(), err)
}
