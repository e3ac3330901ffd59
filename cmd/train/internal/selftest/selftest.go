// Package selftest runs every kernel and some methods on two devices, compares and times them.
package selftest

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/kernels"
)

// Result is one kernel, or one method, in one precision.
type Result struct {
	Name                string
	DType               kernels.DType
	Error, Allowed      float64 // for a kernel, the largest difference over the largest element
	Time, ReferenceTime time.Duration
}

// Passed reports whether rounding explains the error.
func (r Result) Passed() bool { return r.Error <= r.Allowed }

// Test compares a device with a reference.
type Test struct {
	Device, Reference kernels.Device
	// Scale multiplies both sides of every matrix. At Small a simulated GPU ends in seconds.
	Scale int
	// Timed runs everything twice, and measures the second time.
	Timed bool
}

// At Full a vector has 2.4 million elements, which is several for each thread of any GPU.
const Small, Full = 1, 4

var precisions = []kernels.DType{kernels.Float32, kernels.Float64}

// bench is two random vectors and a result, each of side×side elements.
type bench struct {
	kernels.Space
	scale, side int
	x, y, out   kernels.Vec
}

// Kernels checks those. An error ends it early.
func (t Test) Kernels() (results []Result, err error) {
	for _, dtype := range precisions {
		for _, c := range cases {
			got, elapsed, err := t.measure(t.Device, dtype, c.run)
			want, referenceTime, referenceErr := t.measure(t.Reference, dtype, c.run)
			if err := errors.Join(err, referenceErr); err != nil {
				return results, fmt.Errorf("%s in %v: %w", c.name, dtype, err)
			}
			difference := floats.Distance(got, want, math.Inf(1)) / floats.Norm(want, math.Inf(1))
			if floats.HasNaN(got) {
				difference = math.NaN()
			}
			allowed := float64(t.Scale) * c.ulps * dtype.Epsilon()
			results = append(results, Result{Name: c.name, DType: dtype, Error: difference, Allowed: allowed, Time: elapsed, ReferenceTime: referenceTime})
		}
	}
	return results, nil
}

// runs returns how many there are of each thing.
func (t Test) runs() int {
	if t.Timed {
		return 2
	}
	return 1
}

// measure returns the result and the time of the last run.
func (t Test) measure(d kernels.Device, dtype kernels.DType, run func(bench) error) (result []float64, elapsed time.Duration, err error) {
	side := 384 * t.Scale
	b := bench{Space: kernels.Space{Device: d, DType: dtype, N: side * side}, scale: t.Scale, side: side}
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
	for range t.runs() {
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
