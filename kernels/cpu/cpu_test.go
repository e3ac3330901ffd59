package cpu

import (
	"fmt"
	"slices"
	"testing"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu/internal/simd"
	"github.com/curvopt/curvopt/kernels/internal/devicetest"
)

func TestConformance(t *testing.T) {
	for _, isa := range simd.Supported() {
		t.Run(isa.Name, func(t *testing.T) { devicetest.Run(t, newDevice(isa, 3)) })
	}
}

func TestThreadsDoNotChangeBits(t *testing.T) {
	results := func(threads int) (all []float32) {
		d, x := New(threads), kernels.Host(make([]float32, 300_000))
		d.Gaussian(x, 1000, kernels.Stream{Seed: 1}, 0, 0)
		for _, s := range [][3]int{{300, 200, 500}, {50, 900, 300}, {30, 20, 5000}, {1, 30, 9000}, {9000, 1, 30}, {30, 1, 9000}} {
			c := make([]float32, s[0]*s[1])
			d.Gemm(kernels.Host(c), 1, x.Matrix(s[0], s[2]), x.Matrix(s[2], s[1]), 0)
			all = append(all, c...)
		}
		sums := make([]float32, 30)
		d.Reduce(kernels.Add, kernels.Host(sums), x, 1, 10_000, 30)
		return append(append(all, sums...), float32(d.Dot(x, x)-300_000))
	}
	want := results(1)
	for _, threads := range []int{2, 5} {
		if !slices.Equal(results(threads), want) {
			t.Errorf("%d threads differ from one", threads)
		}
	}
}

func TestMismatchedOperandsPanic(t *testing.T) {
	d, long, short := New(1), kernels.Host(make([]float64, 9)), kernels.Host(make([]float64, 4))
	tooWide := kernels.Matrix{Data: short, Rows: 3, Cols: 3, RowStride: 3, ColStride: 1}
	pass := &kernels.Pass{DType: kernels.Float64, Shape: []int{9}, Strides: [][]int{{1}}, Code: []kernels.Instr{{}, {Op: kernels.Neg}}, Outputs: []int{1}}
	for name, call := range map[string]func(){
		"Axpby":  func() { d.Axpby(long, 1, long, 1, short) },
		"Dot":    func() { d.Dot(long, short) },
		"Gemm":   func() { d.Gemm(long, 1, tooWide, long.Matrix(3, 3), 0) },
		"Map":    func() { d.Map(pass, []kernels.Vec{short}, []kernels.Vec{long}) },
		"Reduce": func() { d.Reduce(kernels.Add, short, short, 4, 2, 1) },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("read past the end of an operand")
				}
			}()
			call()
		})
	}
}

func BenchmarkGemm(b *testing.B) {
	for _, c := range []struct {
		m, n, k        int
		transA, transB bool
	}{
		{1000, 128, 784, false, false}, {784, 128, 1000, true, false},
		{1000, 32, 32, false, false}, {1000, 32, 32, false, true}, {32, 32, 1000, true, false},
		{128, 256, 784, false, false}, {784, 256, 128, true, false}, {128, 256, 128, false, true},
		{100, 1, 123818, false, false}, {123818, 1, 100, true, false},
		{2048, 2048, 2048, false, false},
	} {
		d := New(0)
		operand := func(rows, cols int, transposed bool) kernels.Matrix {
			v, _ := d.Alloc(kernels.Float32, rows*cols)
			d.Gaussian(v, cols, kernels.Stream{}, 0, 0)
			if transposed {
				return v.Matrix(cols, rows).T()
			}
			return v.Matrix(rows, cols)
		}
		b.Run(fmt.Sprintf("%dx%dx%d/%t,%t", c.m, c.n, c.k, c.transA, c.transB), func(b *testing.B) {
			x, y, z := operand(c.m, c.k, c.transA), operand(c.k, c.n, c.transB), operand(c.m, c.n, false)
			for b.Loop() {
				d.Gemm(z.Data, 1, x, y, 0)
			}
			b.ReportMetric(2*float64(c.m*c.n)*float64(c.k*b.N)/float64(b.Elapsed()), "GFLOP/s")
		})
	}
}
