//go:build gpu

package bench

import (
	"errors"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cuda"
	"github.com/curvopt/curvopt/optim"
)

// gpuClock makes contestants whose times include the work that they leave queued.
type gpuClock struct {
	gpu        cuda.Device
	burst      int
	mark, echo kernels.Vec // one element on the device, and one on the host
}

func newGPUClock(gpu cuda.Device, burst int) gpuClock {
	c := gpuClock{gpu, burst, must(gpu.Alloc(kernels.Float32, 1)), kernels.Host(make([]float32, 1))}
	gpu.Fill(c.mark, 0)
	return c
}

// wait relies on kernels taking effect in order, so that a copy to the host follows them all.
func (c gpuClock) wait() {
	c.gpu.Copy(c.echo, c.mark)
	check(c.gpu.Err())
}

// calls times run as take_turns in peers/worker.py does.
func (c gpuClock) calls(name string, run func()) contestant {
	bursts := local(name, func() {
		for range c.burst {
			run()
		}
		c.wait()
	})
	return contestant{name, func() []float64 {
		times := bursts.takeTurn()
		for i := range times {
			times[i] /= float64(c.burst)
		}
		return times
	}}
}

// steps times a method that takes a number of batches in rotation. Each turn starts from
// the first weights, since a solver that has learnt its data by heart does other work.
func (c gpuClock) steps(method string, task noiseTask, batches int) contestant {
	start, m := task.model(), task.residentModel(c.gpu)
	params := G.NodesToValueGrads(m.Params)
	var xs, ys []*tensor.Dense
	for i := range batches {
		x, y := task.batch(i)
		xs, ys = append(xs, upload(c.gpu, x)), append(ys, upload(c.gpu, y))
	}
	return contestant{method, func() []float64 {
		for i, param := range m.Params {
			check(c.gpu.Transfer(dense(param), dense(start.Params[i])))
		}
		solver := must(optim.New(method, m.Cost, task.options(c.gpu)...))
		defer solver.Close()
		next := 0
		return c.calls(method, func() {
			check(errors.Join(G.Let(m.X, xs[next]), G.Let(m.Y, ys[next])))
			check(solver.Step(params))
			next = (next + 1) % batches
		}).takeTurn()
	}}
}
