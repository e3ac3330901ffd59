// Package simd holds the single-threaded inner loops of the CPU device, in
// portable Go and in generated AVX2, AVX-512 and NEON assembly.
//
// The loops trust their callers: every operand is at least as long as dst, or
// as x where there is no dst.
package simd

import (
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

//go:generate go -C gen run . -out ../loops_amd64.s -stubs ../loops_amd64.go -table ../install_amd64.go -pkg simd
//go:generate go -C gen run ./neon -out ../loops_arm64

// Elementwise sets dst[i] = op(x[i], y[i]). A unary op ignores y. dst may be
// the same slice as an operand.
type Elementwise[T kernels.Float] func(dst, x, y []T)

// Tile computes m rows of one panel of a matrix product:
//
//	c[i*ldc+j] = Finish(Σ a[i*rs+r*jump+p*cs]*b[(r*k+p)*ldb+j], i*ldc+j, j, …)
//
// for i < m and j below the panel's width, summing over p < k in each of the runs
// r. Runs let a be the patches of an image. m, k and runs are positive. add may be c.
type Tile[T kernels.Float] func(m, k, runs int, a []T, rs, cs, jump int, b []T, ldb int, c []T, ldc int,
	alpha, beta T, add, bias, mask []T, rectify bool)

// Edge is a [Tile] for a panel of n columns, where n is less than Lanes.
type Edge[T kernels.Float] func(m, k, runs int, a []T, rs, cs, jump int, b []T, ldb int, c []T, ldc int,
	alpha, beta T, add, bias, mask []T, rectify bool, n int)

const (
	// TileRows is how many rows a Tile computes at once.
	TileRows = 6
	// SparseRun is the least depth k of a sparse Tile.
	SparseRun = 64
	// NarrowestRow is the least width for the loops over rows.
	NarrowestRow = 8
)

// Pooling works on the channels of some pixels. Each of its arrays has its own
// stride from one pixel to the next. pixels is positive.
type Pooling[T kernels.Float] func(dst, choice, x []T, dstStride, choiceStride, xStride, pixels, channels int, tap T)

// Windows pools a line of pixels, with all of a window's taps at once. A window has down × across taps,
// which must all be inside the image. In large, lines are line apart and windows stride apart. pixels is
// positive, and channels a positive multiple of [NarrowestRow].
type Windows[T kernels.Float] func(small, choice, large []T, down, across, line, stride, pixels, channels int)

// Loops is the inner loops for one element type.
type Loops[T kernels.Float] struct {
	Ops   [numeric.Ops]Elementwise[T]
	Axpby func(dst, x, y []T, a, b T)
	// These set dst to x ± y·z, and round the product as Mul does. They may be nil.
	AddProduct, SubProduct func(dst, x, y, z []T)
	// Spread repeats each element of x, which is not empty, so many times. It may write Lanes more.
	Spread func(dst, x []T, width int)
	// Argmax moves x into dst, and tap into choice, where x is larger or is NaN.
	Argmax Pooling[T]
	// Select adds x to dst where choice is tap.
	Select Pooling[T]
	// These do what Argmax and Select do over all the taps. The first two set small, and the last adds
	// to large. They may be nil.
	FindMax, GatherChosen, ScatterChosen Windows[T]

	Dot func(x, y []T) float64
	Sum func(x []T) float64
	// Squares is Dot(x, x). It may be nil.
	Squares func(x []T) float64

	// These work on at least one row, of a width of at least [NarrowestRow]. SumRows adds in float64.
	CopyRows         func(dst []T, ldd int, src []T, lds, rows, width int)
	SumRows, MaxRows func(dst, x []T, width int)

	// Tiles[i] computes a panel that is (i+1)·Lanes wide.
	Tiles []Tile[T]
	Lanes int
	Edge  Edge[T] // may be nil
	// SparseTiles compute panels that are 4·Lanes and 8·Lanes wide. They need one
	// run and cs = 1, and skip a's zeros. They may be nil.
	SparseTiles [2]Tile[T]

	// Transpose sets dst[j*ldd+i] = src[i*lds+j] for i below TransposeWidth and j
	// below blocks times that.
	Transpose      func(dst []T, ldd int, src []T, lds, blocks int)
	TransposeWidth int

	// Winograd is empty in float64, which is used for its precision, and where there is no assembly.
	Winograd Winograd[T]
}

// ISA is the inner loops for one instruction set.
type ISA struct {
	Name string
	F32  Loops[float32]
	F64  Loops[float64]

	// Normals fills dst, a whole number of blocks, from the given position.
	Normals func(dst []float32, at *Position)
}

// Supported returns the instruction sets that this CPU runs, fastest first.
// The last is portable Go.
func Supported() []*ISA { return append(native(), portable()) }
