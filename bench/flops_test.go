package bench

import (
	"sync/atomic"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

// countFLOPs returns the operations in the matrix products and convolutions of our
// "gradient" and our "product". The latter leaves out the linearisation that products share.
func countFLOPs(g graph) map[string]float64 {
	device := &counter{Device: cpu.New(0)}
	gradient, product := derivatives(g.cost, g.params, hvp.WithDevice(device))
	return map[string]float64{"gradient": device.flops(gradient), "product": device.flops(product)}
}

// counter is a device that counts the multiply-adds that it is asked for.
type counter struct {
	kernels.Device
	multiplyAdds atomic.Int64
}

// flops counts a second run, since the first may do work that later ones reuse.
func (d *counter) flops(run func()) float64 {
	run()
	d.multiplyAdds.Store(0)
	run()
	return 2 * float64(d.multiplyAdds.Load())
}

// add counts a result whose elements are each a sum of some terms.
func (d *counter) add(result kernels.Vec, terms int) {
	d.multiplyAdds.Add(int64(result.Len()) * int64(terms))
}

func (d *counter) Gemm(c kernels.Vec, alpha float64, a, b kernels.Matrix, beta float64) {
	d.add(c, a.Cols)
	d.Device.Gemm(c, alpha, a, b, beta)
}

func (d *counter) Layer(c kernels.Vec, a, b kernels.Matrix, e kernels.Epilogue) {
	d.add(c, a.Cols)
	d.Device.Layer(c, a, b, e)
}

func (d *counter) Batched(c kernels.Vec, a, b kernels.Matrix, count int) {
	d.add(c, a.Cols)
	d.Device.Batched(c, a, b, count)
}

func (d *counter) Conv(dst, x, filter kernels.Vec, w kernels.Window, e kernels.Epilogue) {
	d.add(dst, w.Patch())
	d.Device.Conv(dst, x, filter, w, e)
}

func (d *counter) ConvFilter(dst, x, g kernels.Vec, w kernels.Window) {
	d.add(dst, w.Pixels())
	d.Device.ConvFilter(dst, x, g, w)
}
