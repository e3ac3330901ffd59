// Package kernels defines the [Device] interface: the few array operations that
// everything else in curvopt is written in. Package cpu implements it.
package kernels

import "github.com/curvopt/curvopt/internal/seal"

// Device owns memory and runs kernels on it.
//
// Kernels take effect in the order they are called, but may run later: only
// the methods that return a number or write host memory wait for them. So a
// failure is kept and reported by Err. Lengths or element types that do not
// fit together are bugs in the caller, and panic.
//
// Unless a method says otherwise, its operands are held by the device, share
// one element type, and do not overlap its result. Equal calls give equal
// bits, whatever the number of threads. Arithmetic may give 0 for a result
// below the least normal number.
//
// Only this module implements Device, so the interface can grow. To observe
// or alter a device, embed it.
type Device interface {
	// Name describes the device, such as "cpu (avx2, 8 threads)".
	Name() string
	// Err returns the first failure of any kernel so far.
	Err() error

	// Alloc returns n elements of unspecified value.
	Alloc(dtype DType, n int) (Vec, error)
	// Free releases the result of Alloc. It ignores the zero Vec.
	Free(v Vec)
	// Holds reports whether kernels can use v without a copy.
	Holds(v Vec) bool

	// Copy sets dst to src. Either may be host memory, and their element
	// types may differ.
	Copy(dst, src Vec)
	// Gather sets row i of dst to row rows[i] of src. Rows have the given width.
	Gather(dst, src Vec, width int, rows []int)
	// Fill sets every element of dst to a.
	Fill(dst Vec, a float64)

	// Axpby sets dst to a·x + b·y. If b is 0, y is not read. dst may be x or y.
	Axpby(dst Vec, a float64, x Vec, b float64, y Vec)
	// Dot returns xᵀy, accumulated in float64.
	Dot(x, y Vec) float64
	// Norm returns ‖x‖₂ without needless overflow or underflow. It is NaN if
	// an element is NaN, and otherwise +Inf if one is infinite.
	Norm(x Vec) float64
	// Gemm sets c, a row-major matrix with no gaps, to alpha·a·b + beta·c. If
	// beta is 0, c is not read. As in BLAS, a zero in a may hide a NaN in b.
	Gemm(c Vec, alpha float64, a, b Matrix, beta float64)
	// Layer sets c to a·b, as Gemm does, and then applies the epilogue.
	Layer(c Vec, a, b Matrix, e Epilogue)
	// Batched sets c to count products, end to end. a and b describe the first
	// pair; each has no gaps, and the others follow it in Data.
	Batched(c Vec, a, b Matrix, count int)
	// Sparse sets c to a·b, where b and c are row-major with the given width. a is
	// float64: row i's entries are a[a[i]:a[i+1]], each a column and then a value.
	Sparse(c, a, b Vec, width int)

	// Conv is Layer for the matrix that has a row for each position of a window
	// over x, holding the patch there, times the row-major matrix filter. The
	// patches are never stored in full.
	Conv(dst, x, filter Vec, w Window, e Epilogue)
	// ConvFilter sets dst to the transpose of those patches times the row-major g.
	ConvFilter(dst, x, g Vec, w Window)
	// MaxPool sets dst to each channel's maximum under the window, and choice to
	// the number of the first tap that has it. dst may be empty. Windows for
	// pooling have a Spread of 1.
	MaxPool(dst, choice, x Vec, w Window)
	// Pool sets dst to the taps that choice names or, if it is empty, to their sum.
	Pool(dst, x, choice Vec, w Window)
	// Unpool is the transpose of Pool.
	Unpool(dst, g, choice Vec, w Window)

	// Take sets dst to the indexed part of src, and to NaN for a position that is
	// out of range.
	Take(dst, src Vec, index Index)
	// Put adds src to the indexed part of dst, in order. It skips such a position.
	Put(dst, src Vec, index Index)

	// Map runs a fused elementwise pass. The element types of inputs and
	// outputs may differ from the pass's own. An output may be an input that
	// has no gaps or repeats, if no instruction after the output's reads it.
	Map(pass *Pass, in, out []Vec)
	// Reduce views src as outer × mid × inner and folds the middle axis into
	// dst with op, which is [Add] or [Max]. When inner is 1, sums are
	// accumulated in float64 and dst may have either element type.
	Reduce(op Op, dst, src Vec, outer, mid, inner int)
	// Threshold sets each element of dst to the τ with Σ max(x - τ, 0) = 1 over the
	// matching row of src. dst may have either element type.
	Threshold(dst, src Vec)

	// Gaussian sets dst, a row-major matrix with no gaps and cols columns, to
	// the tile of the stream's matrix whose first element is (row, col).
	Gaussian(dst Vec, cols int, stream Stream, row, col int)
	// Project sets dst to alpha·G·x, where G is the first dst.Len() rows and
	// x.Len() columns of the stream's matrix. G is never stored.
	Project(dst Vec, alpha float64, stream Stream, x Vec)
	// Lift sets dst to alpha·Gᵀ·y for the same G, with y.Len() rows.
	Lift(dst Vec, alpha float64, stream Stream, y Vec)

	// Sealed keeps other modules from implementing Device.
	Sealed(seal.Token)
}

// Epilogue is what [Device.Layer] does to a product, in this order. It skips
// the fields that are empty.
type Epilogue struct {
	Add     Vec  // a matrix of the product's shape, to add
	Bias    Vec  // a row, to add to each row
	Rectify bool // whether to apply the op [Rectify]
	Mask    Vec  // a matrix of the product's shape: the op [Mask]'s B
}

// Stream names a matrix of independent standard normal numbers with 2³² rows
// and 2³⁴ columns. An element is a function of the stream and its position
// alone, with the same float32 value on every device and in both precisions.
// docs/engine.md gives the function.
type Stream struct{ Seed, Step uint64 }
