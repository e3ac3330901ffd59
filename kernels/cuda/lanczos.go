//go:build gpu

package cuda

import (
	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// mostCombined is the most vectors that one thread adds up. More are a matrix product.
const mostCombined = 256

type lanczosState struct{ header, alpha, beta, solution cu.DevicePtr }

type combineArgs struct {
	dst, basis, c, keep cu.DevicePtr
	n, count, sign      int
}

type recordArgs struct {
	state               lanczosState
	first, second, size cu.DevicePtr
	k                   int
}

type homogenizedArgs struct {
	state   lanczosState
	k, last int
	resident.Homogenized
}

// lanczosArray returns one of the three arrays of a state.
func lanczosArray(state kernels.Vec, i int) kernels.Vec {
	limit := (state.Len() - resident.Header) / 3
	return state.Slice(resident.Header+i*limit, resident.Header+(i+1)*limit)
}

func (d *device) lanczosState(state kernels.Vec) lanczosState {
	at := func(i int) cu.DevicePtr { return d.spanOf(lanczosArray(state, i)).address() }
	return lanczosState{header: d.out(state), alpha: at(0), beta: at(1), solution: at(2)}
}

// combine sets dst to keep·dst + sign·Σ c[j]·basis[j]. c and keep are float64 on the device. An empty
// keep counts as 1, and must be that for more than mostCombined vectors.
func (d *device) combine(dst, keep kernels.Vec, sign int, c, basis kernels.Vec) {
	dtype, n := dst.DType(), dst.Len()
	if c.Len() <= mostCombined {
		enqueue(d, combineTask, dtype, grid{threads: n, shared: c.Len() * dtype.Size(), light: true},
			combineArgs{dst: d.out(dst), basis: d.in(basis.Slice(0, c.Len()*n)), c: d.in(c), keep: d.in(keep), n: n, count: c.Len(), sign: sign})
		return
	}
	for from, most := 0, maxScratch/word; from < c.Len(); from += most {
		row := d.scratch(dtype, min(most, c.Len()-from))
		d.move(row, c.Slice(from, from+row.Len()))
		vectors := basis.Slice(from*n, basis.Len()).Matrix(row.Len(), n)
		d.multiply(product{c: dst.Matrix(1, n), a: row.Matrix(1, row.Len()), b: vectors, alpha: float64(sign), beta: 1})
	}
}

// Extend orthogonalises twice against the whole basis. The first pass is the
// recurrence, and the second removes its rounding error.
func (d *device) Extend(state, scalars, basis kernels.Vec, n, k int) {
	d.enter()
	defer d.leave()
	count, dtype := k+1, basis.DType()
	q, w := basis.Slice(0, count*n), basis.Slice(count*n, (count+1)*n)
	first, second, size := scalars.Slice(0, count), scalars.Slice(count, 2*count), scalars.Slice(2*count, 2*count+1)
	for _, c := range []kernels.Vec{first, second} {
		d.reduceRows(kernels.Add, c, q, w, 1)
		d.combine(w, kernels.Vec{}, -1, c, q)
	}
	d.reduceSize(size, w)
	enqueue(d, recordTask, dtype, threads(1), recordArgs{state: d.lanczosState(state), first: d.in(first), second: d.in(second), size: d.out(size), k: k})
	d.combine(w, size, 1, kernels.Vec{}, q)
}

func (d *device) SolveHomogenized(state kernels.Vec, dtype kernels.DType, k int, last bool, problem resident.Homogenized) {
	d.enter()
	defer d.leave()
	enqueue(d, homogenizedTask, dtype, threads(warp), homogenizedArgs{state: d.lanczosState(state), k: k, last: flag(last), Homogenized: problem})
}

func (d *device) Ritz(dst, state, basis kernels.Vec, k int) {
	d.enter()
	defer d.leave()
	d.fill(dst, 0)
	d.combine(dst, kernels.Vec{}, 1, lanczosArray(state, 2).Slice(0, k), basis)
}
