package selftest

import (
	"cmp"
	"errors"
	"math"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

var stream = kernels.Stream{Seed: 1 << 40, Step: 7}

// Both window and index reduce a vector to a quarter of its length.
func (b bench) window() kernels.Window {
	axis := kernels.Axis{In: 32, Out: 16, Taps: 3, Stride: 2, Dilation: 1, Spread: 1, Pad: 1}
	return kernels.Window{Images: b.N / (32 * 32 * 16), Channels: 16, Y: axis, X: axis}
}

func (b bench) index() kernels.Index {
	return kernels.Index{Outer: 8, Mid: b.side, Inner: b.side / 8, Count: b.side / 4, Start: 1, Step: 3}
}

// wideWindow keeps the images' size, and has enough work for a GPU to read them in place.
func (b bench) wideWindow() kernels.Window {
	w := b.window()
	w.Y = kernels.Axis{In: 32, Out: 32, Taps: 5, Stride: 1, Dilation: 1, Spread: 1, Pad: 2}
	w.X = w.Y
	return w
}

func pooled(v kernels.Vec) kernels.Vec { return v.Slice(0, v.Len()/4) }

func (b bench) square(v kernels.Vec) kernels.Matrix { return v.Matrix(b.side, b.side) }

func plain(kernel func(kernels.Device, bench)) func(bench) error {
	return func(b bench) error {
		kernel(b.Device, b)
		return nil
	}
}

var cases = []struct {
	name string
	ulps float64 // of difference that rounding explains
	run  func(bench) error
}{
	{"fill", 0, plain(func(d kernels.Device, b bench) { d.Fill(b.out, 3) })},
	{"copy", 0, plain(func(d kernels.Device, b bench) { d.Copy(b.out, b.x) })},
	{"gather", 0, plain(func(d kernels.Device, b bench) { d.Gather(b.out.Slice(0, 3000), b.x, 1000, []int{99, 0, 7}) })},
	{"axpby", 4, plain(func(d kernels.Device, b bench) { d.Axpby(b.out, 0.3, b.x, -2, b.y) })},
	{"dot, norm", 1000, plain(func(d kernels.Device, b bench) { d.Fill(b.out.Slice(0, 1), d.Dot(b.x, b.y)+d.Norm(b.x)) })},
	{"row sums", 100, plain(func(d kernels.Device, b bench) { d.Reduce(kernels.Add, b.out.Slice(0, b.side), b.x, b.side, b.side, 1) })},
	{"column sums", 100, plain(func(d kernels.Device, b bench) { d.Reduce(kernels.Add, b.out.Slice(0, 48), b.x, 1, b.N/48, 48) })},
	{"row maxima", 0, plain(func(d kernels.Device, b bench) { d.Reduce(kernels.Max, b.out.Slice(0, 8), b.x, 8, b.N/8, 1) })},
	{"column maxima", 0, plain(func(d kernels.Device, b bench) {
		d.Reduce(kernels.Max, b.out.Slice(0, b.side), b.x, 8, b.side, b.side/8)
	})},
	{"gemm", 100, plain(func(d kernels.Device, b bench) { d.Gemm(b.out, 2, b.square(b.x).T(), b.square(b.y), 0) })},
	{"layer", 100, plain(func(d kernels.Device, b bench) {
		d.Layer(b.out, b.square(b.x), b.square(b.y).T(), kernels.Epilogue{Add: b.y, Bias: b.x.Slice(0, b.side), Rectify: true, Mask: b.x})
	})},
	{"batched gemm", 100, plain(func(d kernels.Device, b bench) {
		first := kernels.Matrix{Rows: 96, Cols: 96, RowStride: 96, ColStride: 1}
		left, right := first, first.T()
		left.Data, right.Data = b.x, b.y
		d.Batched(b.out, left, right, b.N/(96*96))
	})},
	{"gram, cholesky, solve", 1000, cholesky},
	{"sparse product", 16, sparse},
	{"convolution", 100, plain(func(d kernels.Device, b bench) {
		d.Conv(pooled(b.out), b.x, b.y.Slice(0, 9*16*16), b.window(), kernels.Epilogue{})
	})},
	{"its filter gradient", 100, plain(func(d kernels.Device, b bench) { d.ConvFilter(b.out.Slice(0, 9*16*16), b.x, pooled(b.y), b.window()) })},
	{"large convolution", 100, plain(func(d kernels.Device, b bench) {
		d.Conv(b.out, b.x, b.y.Slice(0, 25*16*16), b.wideWindow(), kernels.Epilogue{Add: b.y, Bias: b.x.Slice(0, 16), Rectify: true})
	})},
	{"large filter gradient", 100, plain(func(d kernels.Device, b bench) { d.ConvFilter(b.out.Slice(0, 25*16*16), b.x, b.y, b.wideWindow()) })},
	{"max pooling", 16, plain(func(d kernels.Device, b bench) {
		maxima, choice := pooled(b.y), b.y.Slice(b.N/2, 3*b.N/4)
		d.MaxPool(maxima, choice, b.x, b.window())
		d.Unpool(b.out, maxima, choice, b.window())
	})},
	{"sum pooling", 16, plain(func(d kernels.Device, b bench) { d.Pool(pooled(b.out), b.x, kernels.Vec{}, b.window()) })},
	{"take", 0, plain(func(d kernels.Device, b bench) { d.Take(pooled(b.out), b.x, b.index()) })},
	{"put", 0, plain(func(d kernels.Device, b bench) { d.Put(b.out, pooled(b.x), b.index()) })},
	{"put by a list", 100, putList},
	{"threshold", 16, plain(func(d kernels.Device, b bench) { d.Threshold(b.out.Slice(0, b.side), b.x) })},
	{"elementwise ops", 16, plain(everyOp)},
	{"their sum, at full length", 16, plain(sumOfOps)},
	{"norm of a result", 100, plain(func(d kernels.Device, b bench) {
		d.Axpby(b.out, 0.3, b.x, -2, b.y)
		d.Fill(b.out, d.Norm(b.out))
	})},
	{"narrow attention, norms", 200, block(32)},
	{"wide attention, norms", 200, block(64)},
	{"gaussian", 0, plain(func(d kernels.Device, b bench) { d.Gaussian(b.out, b.side, stream, 5, 11) })},
	{"project", 100, plain(func(d kernels.Device, b bench) { d.Project(b.out.Slice(0, 10), 0.1, stream, b.x) })},
	{"lift", 16, plain(func(d kernels.Device, b bench) { d.Lift(b.out, 0.1, stream, b.x.Slice(0, 10)) })},
	{"lanczos, homogenized", 1000, lanczos(subspace.Homogenized{Delta: 1e-3, Nu: 0.1})},
	{"lanczos, cubic", 1000, lanczos(subspace.Cubic{Sigma: 1})},
	{"steihaug", 1000, steihaug},
}

// cholesky solves a system with the matrix XXᵀ, for an X that is four times as wide as high.
func cholesky(b bench) error {
	n := b.side / 2
	u, x := b.y.Slice(0, n*n), b.out.Slice(0, n)
	capability.SymmetricOn(b.Device).Gram(u, b.x.Matrix(n, 4*n), 0)
	b.Device.Copy(x, b.x.Slice(0, n))
	if !capability.SymmetricOn(b.Device).Cholesky(u, n) {
		return cmp.Or(b.Device.Err(), errors.New("a positive definite matrix has no Cholesky factor"))
	}
	capability.SymmetricOn(b.Device).Solve(x, u)
	return nil
}

// sparse multiplies by a matrix with two entries in each row.
func sparse(b bench) error {
	packed := make([]float64, b.side+1)
	for i := range b.side + 1 {
		packed[i] = float64(len(packed))
		if i < b.side {
			packed = append(packed, float64(i), 0.5, float64(7*i%b.side), -2)
		}
	}
	a, err := b.Device.Alloc(kernels.Float64, len(packed))
	if err == nil {
		defer b.Device.Free(a)
		b.Device.Copy(a, kernels.Host(packed))
		b.Device.Sparse(b.out, a, b.x, b.side)
	}
	return err
}

// opPass applies an operation to arguments between 1 and 2.
func opPass(b bench, op kernels.Op, shape []int, strides ...[]int) *kernels.Pass {
	return &kernels.Pass{DType: b.DType, Shape: shape, Strides: strides, Outputs: []int{7}, Code: []kernels.Instr{
		{Op: kernels.Load, A: 0}, {Op: kernels.Load, A: 1}, {Op: kernels.Const, Value: 1},
		{Op: kernels.Sigmoid, A: 0}, {Op: kernels.Sigmoid, A: 1}, {Op: kernels.Add, A: 2, B: 3}, {Op: kernels.Add, A: 2, B: 4},
		{Op: op, A: 5, B: 6},
	}}
}

// everyOp gives each operation its own part of the result, with one argument transposed.
func everyOp(d kernels.Device, b bench) {
	rows := b.side / int(kernels.Erf)
	for op := kernels.Add; op <= kernels.Erf; op++ {
		part := b.out.Slice(int(op-1)*rows*b.side, int(op)*rows*b.side)
		d.Map(opPass(b, op, []int{rows, b.side}, []int{b.side, 1}, []int{1, b.side}), []kernels.Vec{b.x, b.y}, []kernels.Vec{part})
	}
}

// sumOfOps adds up the operations on whole vectors, for which a GPU has another kernel. It leaves out the comparisons, which
// rounding would flip somewhere among so many elements.
func sumOfOps(d kernels.Device, b bench) {
	for op := kernels.Add; op <= kernels.Erf; op++ {
		if op < kernels.Less || op > kernels.NotEqual {
			pass := opPass(b, op, []int{b.N}, []int{1}, []int{1}, []int{1})
			pass.Code, pass.Outputs = append(pass.Code, kernels.Instr{Op: kernels.Load, A: 2}, kernels.Instr{Op: kernels.Add, A: 7, B: 8}), []int{9}
			d.Map(pass, []kernels.Vec{b.x, b.y, b.out}, []kernels.Vec{b.out})
		}
	}
}

// putList adds many rows to each of a few, which makes the device sort the list.
func putList(b bench) error {
	positions := make([]float64, b.side*b.side/8)
	for i := range positions {
		positions[i] = float64(i * i % 101)
	}
	list, err := b.Device.Alloc(kernels.Float64, len(positions))
	if err == nil {
		defer b.Device.Free(list)
		b.Device.Copy(list, kernels.Host(positions))
		b.Device.Put(b.out.Slice(0, 101*8), b.x, kernels.Index{Outer: 1, Mid: 101, Inner: 8, Count: len(positions), List: list})
	}
	return err
}

// hessian is the matrix (X + Xᵀ)/√side + shift·I, which is indefinite for a shift under about 3.
func hessian(b bench, shift float64) subspace.Operator {
	return subspace.OperatorFunc(func(dst, v kernels.Vec) error {
		b.Device.Axpby(dst, shift, v, 0, v)
		b.Device.Gemm(dst, 1/math.Sqrt(float64(b.side)), b.square(b.x), v.Matrix(b.side, 1), 1)
		b.Device.Gemm(dst, 1/math.Sqrt(float64(b.side)), b.square(b.x).T(), v.Matrix(b.side, 1), 1)
		return nil
	})
}

func lanczos(m subspace.Model) func(bench) error {
	return func(b bench) error {
		l, err := subspace.NewLanczos(b.WithLen(b.side), 20)
		if err != nil {
			return err
		}
		defer l.Close()
		_, err = l.Solve(b.out.Slice(0, b.side), hessian(b, 0), b.y.Slice(0, b.side), m, subspace.Settings{})
		return err
	}
}

// steihaug has a shift that makes the matrix definite, so that it takes all its iterations.
func steihaug(b bench) error {
	c, err := subspace.NewSteihaug(b.WithLen(b.side), 6)
	if err != nil {
		return err
	}
	defer c.Close()
	_, err = c.Solve(b.out.Slice(0, b.side), hessian(b, 4), b.y.Slice(0, b.side), subspace.TrustRegion{Radius: 100}, 0)
	return err
}
