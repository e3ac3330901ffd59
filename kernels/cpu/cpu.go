// Package cpu implements [kernels.Device] on the host's cores, with AVX-512 or
// AVX2 where the processor has them and portable Go elsewhere.
package cpu

import (
	"fmt"
	"runtime"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/memory"
	"github.com/curvopt/curvopt/internal/seal"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu/internal/parallel"
	"github.com/curvopt/curvopt/kernels/cpu/internal/simd"
)

// maxBytes is more than any host has. Asking Go for it would panic.
const maxBytes = 1 << 46

// New returns a device that uses up to the given number of threads, or
// GOMAXPROCS of them if it is not positive. Its memory is ordinary Go memory,
// and it is safe for concurrent use.
func New(threads int) kernels.Device {
	if threads <= 0 {
		threads = runtime.GOMAXPROCS(0)
	}
	return newDevice(simd.Supported()[0], threads)
}

func newDevice(isa *simd.ISA, threads int) *device {
	name := fmt.Sprintf("cpu (%s, threads: %d)", isa.Name, threads)
	build := func(team *parallel.Team, inTask bool) (*device, *typed[float32], *typed[float64]) {
		double := &typed[float64]{Loops: &isa.F64, team: team, inTask: inTask, normals: isa.Normals}
		single := &typed[float32]{Loops: &isa.F32, team: team, inTask: inTask, normals: isa.Normals, filterTransform: filterTransform[float32]()}
		single.double, double.double = double, double
		d := &device{name: name, team: team, by: [...]typedKernels{kernels.Float32: single, kernels.Float64: double}}
		d.offers = capability.Set{Device: d, Lanes: d, Symmetric: d}
		return d, single, double
	}
	all, single, double := build(parallel.TeamOf(threads), false)
	for range threads {
		one, itsSingle, itsDouble := build(parallel.TeamOf(1), true)
		itsSingle.threads, itsDouble.threads = []*typed[float32]{itsSingle}, []*typed[float64]{itsDouble}
		all.threads, single.threads, double.threads = append(all.threads, one), append(single.threads, itsSingle), append(double.threads, itsDouble)
	}
	return all
}

// device hands each call to the kernels of its element type.
type device struct {
	name    string
	by      [2]typedKernels
	team    *parallel.Team
	threads []*device // as in typed
	offers  capability.Set
}

type typedKernels interface {
	alloc(n int) kernels.Vec
	copy(dst, src kernels.Vec)
	gather(dst, src kernels.Vec, width int, rows []int)
	fill(dst kernels.Vec, a float64)
	axpby(dst kernels.Vec, a float64, x kernels.Vec, b float64, y kernels.Vec)
	dot(x, y kernels.Vec) float64
	norm(x kernels.Vec) float64
	gemm(c kernels.Vec, alpha float64, a, b kernels.Matrix, beta float64)
	layer(c kernels.Vec, a, b kernels.Matrix, e kernels.Epilogue)
	runPass(pass *kernels.Pass, in, out []kernels.Vec)
	batched(c kernels.Vec, a, b kernels.Matrix, count int)
	gram(c kernels.Vec, a kernels.Matrix, beta float64)
	cholesky(a kernels.Vec, n int) bool
	solve(x, u kernels.Vec)
	conv(dst, x, filter kernels.Vec, w kernels.Window, e kernels.Epilogue)
	convFilter(dst, x, g kernels.Vec, w kernels.Window)
	maxPool(dst, choice, x kernels.Vec, w kernels.Window)
	pool(dst, x, choice kernels.Vec, w kernels.Window)
	unpool(dst, g, choice kernels.Vec, w kernels.Window)
	take(dst, src kernels.Vec, index kernels.Index)
	put(dst, src kernels.Vec, index kernels.Index)
	threshold(dst, src kernels.Vec)
	sparse(dst, a, b kernels.Vec, width int)
	reduce(op kernels.Op, dst, src kernels.Vec, outer, mid, inner int)
	gaussian(dst kernels.Vec, cols int, stream kernels.Stream, row, col int)
	project(dst kernels.Vec, alpha float64, stream kernels.Stream, x kernels.Vec)
	lift(dst kernels.Vec, alpha float64, stream kernels.Stream, y kernels.Vec)
}

// typed is the kernels for one element type.
type typed[T kernels.Float] struct {
	*simd.Loops[T]
	normals func([]float32, *simd.Position)
	team    *parallel.Team
	// threads has the kernels that each member of the team runs its tasks with. They work alone, and have
	// their own work space, which therefore stays in their core's cache.
	threads []*typed[T]
	inTask  bool // these are such kernels, so denormals are being flushed
	scratch scratch[T]
	double  *typed[float64] // for sums

	filterTransform matrix[T]
}

func (d *device) Name() string     { return d.name }
func (d *device) Err() error       { return nil }
func (d *device) Free(kernels.Vec) {}

func (d *device) Sealed(t seal.Token)           { capability.Answer(t, d) }
func (d *device) Capabilities() *capability.Set { return &d.offers }

func (d *device) Alloc(dtype kernels.DType, n int) (kernels.Vec, error) {
	if n < 0 || int64(n) > maxBytes/int64(dtype.Size()) {
		return kernels.Vec{}, fmt.Errorf("cpu: cannot allocate %d elements of %v", n, dtype)
	}
	if err := memory.Reserve(int64(n) * int64(dtype.Size())); err != nil {
		return kernels.Vec{}, fmt.Errorf("cpu: %w", err)
	}
	return d.by[dtype].alloc(n), nil
}

func (d *device) Holds(v kernels.Vec) bool { return v.OnHost() }

func (d *device) Copy(dst, src kernels.Vec) { d.by[dst.DType()].copy(dst, src) }

func (d *device) Gather(dst, src kernels.Vec, width int, rows []int) {
	d.by[dst.DType()].gather(dst, src, width, rows)
}

func (d *device) Fill(dst kernels.Vec, a float64) { d.by[dst.DType()].fill(dst, a) }

func (d *device) Axpby(dst kernels.Vec, a float64, x kernels.Vec, b float64, y kernels.Vec) {
	d.by[dst.DType()].axpby(dst, a, x, b, y)
}

func (d *device) Dot(x, y kernels.Vec) float64 { return d.by[x.DType()].dot(x, y) }
func (d *device) Norm(x kernels.Vec) float64   { return d.by[x.DType()].norm(x) }

func (d *device) Gemm(c kernels.Vec, alpha float64, a, b kernels.Matrix, beta float64) {
	d.by[c.DType()].gemm(c, alpha, a, b, beta)
}

func (d *device) Layer(c kernels.Vec, a, b kernels.Matrix, e kernels.Epilogue) {
	d.by[c.DType()].layer(c, a, b, e)
}

func (d *device) Map(pass *kernels.Pass, in, out []kernels.Vec) {
	d.by[pass.DType].runPass(pass, in, out)
}

func (d *device) Reduce(op kernels.Op, dst, src kernels.Vec, outer, mid, inner int) {
	d.by[src.DType()].reduce(op, dst, src, outer, mid, inner)
}

func (d *device) Gaussian(dst kernels.Vec, cols int, stream kernels.Stream, row, col int) {
	d.by[dst.DType()].gaussian(dst, cols, stream, row, col)
}

func (d *device) Project(dst kernels.Vec, alpha float64, stream kernels.Stream, x kernels.Vec) {
	d.by[dst.DType()].project(dst, alpha, stream, x)
}

func (d *device) Lift(dst kernels.Vec, alpha float64, stream kernels.Stream, y kernels.Vec) {
	d.by[dst.DType()].lift(dst, alpha, stream, y)
}

func (d *device) Batched(c kernels.Vec, a, b kernels.Matrix, count int) {
	d.by[c.DType()].batched(c, a, b, count)
}

func (d *device) Gram(c kernels.Vec, a kernels.Matrix, beta float64) {
	d.by[c.DType()].gram(c, a, beta)
}

func (d *device) Cholesky(a kernels.Vec, n int) bool { return d.by[a.DType()].cholesky(a, n) }
func (d *device) Solve(x, u kernels.Vec)             { d.by[x.DType()].solve(x, u) }

func (d *device) Conv(dst, x, filter kernels.Vec, w kernels.Window, e kernels.Epilogue) {
	d.by[x.DType()].conv(dst, x, filter, w, e)
}

func (d *device) ConvFilter(dst, x, g kernels.Vec, w kernels.Window) {
	d.by[x.DType()].convFilter(dst, x, g, w)
}

func (d *device) MaxPool(dst, choice, x kernels.Vec, w kernels.Window) {
	d.by[x.DType()].maxPool(dst, choice, x, w)
}

func (d *device) Pool(dst, x, choice kernels.Vec, w kernels.Window) {
	d.by[x.DType()].pool(dst, x, choice, w)
}

func (d *device) Unpool(dst, g, choice kernels.Vec, w kernels.Window) {
	d.by[g.DType()].unpool(dst, g, choice, w)
}

func (d *device) Take(dst, src kernels.Vec, index kernels.Index) {
	d.by[src.DType()].take(dst, src, index)
}

func (d *device) Put(dst, src kernels.Vec, index kernels.Index) {
	d.by[src.DType()].put(dst, src, index)
}

func (d *device) Sparse(dst, a, b kernels.Vec, width int) { d.by[dst.DType()].sparse(dst, a, b, width) }

func (d *device) Threshold(dst, src kernels.Vec) {
	d.by[src.DType()].threshold(dst, src)
}
