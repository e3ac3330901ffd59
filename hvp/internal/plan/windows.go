package plan

import (
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// Every part transforms all of a filter, which takes fewestPixels to repay.
const fewestPixels = 1024

func partOf(w kernels.Window, parts int) kernels.Window {
	w.Images /= parts
	return w
}

func divideImages(w kernels.Window, parts int) (length int) {
	if w.Pixels() < parts*fewestPixels {
		return 1
	}
	return w.Images
}

type convolution struct{ op ir.Conv }

func (k convolution) launcher(s *step, parts int) launcher {
	w := partOf(k.op.Window, parts)
	return func(d kernels.Device, in, out []kernels.Vec) { d.Conv(out[0], in[0], in[1], w, s.epilogue.on(in[2:])) }
}

func (k convolution) divide(_ *step, d *division, parts int) int {
	d.cut[1] = false
	return divideImages(k.op.Window, parts)
}

func (k convolution) work(s *step) int { return s.nodes[0].Shape.Size() * k.op.Window.Patch() }

type filterGradient struct{ op ir.ConvFilter }

func (k filterGradient) launcher(_ *step, parts int) launcher {
	w := partOf(k.op.Window, parts)
	return func(d kernels.Device, in, out []kernels.Vec) { d.ConvFilter(out[0], in[0], in[1], w) }
}

func (k filterGradient) divide(_ *step, d *division, parts int) int {
	d.sums = true
	return divideImages(k.op.Window, parts)
}

func (k filterGradient) work(s *step) int { return s.nodes[0].Shape.Size() * k.op.Window.Pixels() }

// byImages is embedded by the pooling kernels.
type byImages struct{ streaming }

func (byImages) divide(s *step, _ *division, _ int) int { return s.nodes[0].Shape[0].N }

// choosing writes the choice, and the maxima if the step has absorbed them.
type choosing struct {
	byImages
	op ir.Choose
}

func (k choosing) launcher(_ *step, parts int) launcher {
	w := partOf(k.op.Window, parts)
	return func(d kernels.Device, in, out []kernels.Vec) { d.MaxPool(second(out), out[0], in[0], w) }
}

type pooling struct {
	byImages
	op ir.Pool
}

func (k pooling) launcher(_ *step, parts int) launcher {
	w := partOf(k.op.Window, parts)
	if k.op.Backward {
		return func(d kernels.Device, in, out []kernels.Vec) { d.Unpool(out[0], in[0], second(in), w) }
	}
	return func(d kernels.Device, in, out []kernels.Vec) { d.Pool(out[0], in[0], second(in), w) }
}
