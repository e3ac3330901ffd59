//go:build gpu

package cuda

import (
	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// The elements of SteihaugState in steihaug.cu, after the results and two that only it reads.
const (
	curvatureAt = resident.SteihaugResults + 2 + iota
	alongAt
	directionSquaredAt
	stepSizeAt
	residualSquaredAt
	moveAt
	alphaAt
	turnAt
	betaAt
	steihaugWords
)

type steihaugArgs struct {
	state cu.DevicePtr
	k     int
	resident.TrustRegion
}

func (*device) SteihaugState() int { return steihaugWords }

func (d *device) Advance(state kernels.Vec, v resident.Conjugate, k int, problem resident.TrustRegion) {
	d.enter()
	defer d.leave()
	at := func(i int) kernels.Vec { return state.Slice(i, i+1) }
	dot := func(i int, x, y kernels.Vec) { d.reduceRows(kernels.Add, at(i), x, y, 1) }
	decide := func(task kind) {
		enqueue(d, task, v.Step.DType(), threads(1), steihaugArgs{state: d.out(state), k: k, TrustRegion: problem})
	}
	dot(curvatureAt, v.Direction, v.Product)
	dot(alongAt, v.Step, v.Direction)
	dot(directionSquaredAt, v.Direction, v.Direction)
	decide(steihaugMoveTask)
	d.combine(v.Step, kernels.Vec{}, 1, at(moveAt), v.Direction)
	d.combine(v.Residual, kernels.Vec{}, 1, at(alphaAt), v.Product)

	d.reduceSize(at(stepSizeAt), v.Step)
	dot(residualSquaredAt, v.Residual, v.Residual)
	dot(resident.StepSlope, v.Gradient, v.Step)
	decide(steihaugTurnTask)
	d.combine(v.Direction, at(betaAt), -1, at(turnAt), v.Residual)
}
