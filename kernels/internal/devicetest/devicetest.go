// Package devicetest is the conformance suite that every kernels.Device passes.
package devicetest

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/curvopt/curvopt/kernels"
)

// Run checks every kernel of d, in both precisions, against plain Go and gonum.
func Run(t *testing.T, d kernels.Device) {
	for _, dtype := range []kernels.DType{kernels.Float32, kernels.Float64} {
		for _, c := range []struct {
			name string
			run  func(*fixture)
		}{
			{"Memory", memory}, {"Vectors", vectors}, {"Norm", norm}, {"Gemm", gemm}, {"Layer", layer},
			{"Batched", batched}, {"Windows", windows}, {"Index", index}, {"Threshold", threshold},
			{"Ops", ops}, {"Functions", functions}, {"Passes", passes}, {"LargestPass", largestPass}, {"LongSums", longSums}, {"Reduce", reduce}, {"Gaussian", gaussian}, {"TallSketch", tallSketch}, {"Sparse", sparse},
			{"Gram", gram}, {"Cholesky", cholesky}, {"EmbeddedGram", embedded(gram)}, {"EmbeddedCholesky", embedded(cholesky)},
		} {
			t.Run(c.name+"/"+dtype.String(), func(t *testing.T) {
				c.run(&fixture{T: t, d: d, dtype: dtype, rng: rand.New(rand.NewPCG(1, 2))})
				if err := d.Err(); err != nil {
					t.Error(err)
				}
			})
		}
	}
}

type fixture struct {
	*testing.T
	d     kernels.Device
	dtype kernels.DType
	rng   *rand.Rand
}

// random returns numbers that both precisions hold exactly.
func (f *fixture) random(n int) []float64 {
	s := make([]float64, n)
	for i := range s {
		s[i] = float64(float32(f.rng.NormFloat64()))
	}
	return s
}

// integers returns small ones, whose sums are exact in any order.
func (f *fixture) integers(n int) []float64 {
	s := make([]float64, n)
	for i := range s {
		s[i] = float64(f.rng.IntN(41) - 20)
	}
	return s
}

func nans(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }

func (f *fixture) upload(s []float64) kernels.Vec { return f.uploadAs(f.dtype, s) }

// uploadAs places s between guard values, at an odd alignment, and checks the
// guards when the test ends.
func (f *fixture) uploadAs(dtype kernels.DType, s []float64) kernels.Vec {
	const before, after, guard = 3, 17, -12345
	all, err := f.d.Alloc(dtype, before+len(s)+after)
	if err != nil {
		f.Fatal(err)
	}
	f.d.Fill(all, guard)
	v := all.Slice(before, before+len(s))
	f.d.Copy(v, kernels.Host(s))
	f.Cleanup(func() {
		guards := append(f.download(all.Slice(0, before)), f.download(all.Slice(before+len(s), all.Len()))...)
		if slices.ContainsFunc(guards, func(x float64) bool { return x != guard }) {
			f.Errorf("a kernel wrote outside a vector of length %d", len(s))
		}
		f.d.Free(all)
	})
	return v
}

func (f *fixture) download(v kernels.Vec) []float64 {
	s := make([]float64, v.Len())
	f.d.Copy(kernels.Host(s), v)
	return s
}

// expect compares got with want to the given number of rounding errors.
func (f *fixture) expect(what string, got kernels.Vec, want []float64, ulps float64) {
	f.Helper()
	for i, g := range f.download(got) {
		w := want[i]
		if g != w && math.IsNaN(g) != math.IsNaN(w) || math.Abs(g-w) > ulps*f.dtype.Epsilon()*max(1, min(math.Abs(w), math.MaxFloat64)) {
			f.Fatalf("%s: element %d is %v, want %v", what, i, g, w)
		}
	}
}
