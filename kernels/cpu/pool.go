package cpu

import (
	"math"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu/internal/simd"
)

type poolKind uint8

const (
	findMax poolKind = iota
	gatherTaps
	scatterTaps
)

// poolJob runs over images. small and choice have the pooled shape.
type poolJob[T kernels.Float] struct {
	k                    *typed[T]
	kind                 poolKind
	w                    kernels.Window
	large, small, choice []T
}

func (k *typed[T]) runPool(kind poolKind, large, small, choice kernels.Vec, w kernels.Window) {
	n := w.Pixels() * w.Channels
	job := poolJob[T]{k: k, kind: kind, w: w, large: exactly[T](large, w.Inputs()), small: optional[T](small, n), choice: optional[T](choice, n)}
	split(k, w.Images, 1, 2*w.Inputs()/w.Images, job)
}

func (k *typed[T]) maxPool(dst, choice, x kernels.Vec, w kernels.Window) {
	k.runPool(findMax, x, dst, choice, w)
}
func (k *typed[T]) pool(dst, x, choice kernels.Vec, w kernels.Window) {
	k.runPool(gatherTaps, x, dst, choice, w)
}
func (k *typed[T]) unpool(dst, g, choice kernels.Vec, w kernels.Window) {
	k.runPool(scatterTaps, dst, g, choice, w)
}

func (j poolJob[T]) run(k *typed[T], from, to int) {
	j.k = k
	w := &j.w
	in, out := w.X.In*w.Channels, w.X.Out*w.Channels // elements in a line
	spare := j.k.scratch.borrow(out)
	defer j.k.scratch.giveBack(spare)
	windows := j.wholeWindows()
	for image := from; image < to; image++ {
		large := j.large[image*w.Y.In*in:][:w.Y.In*in]
		if j.kind == scatterTaps {
			clear(large)
		}
		for y := range w.Y.Out {
			small, choice := spare, []T(nil)
			if j.small != nil {
				small = j.small[(image*w.Y.Out+y)*out:][:out]
			}
			if j.choice != nil {
				choice = j.choice[(image*w.Y.Out+y)*out:][:out]
			}
			if windows != nil {
				windows(small, choice, large[y*w.Y.Stride*in:], w.Y.Taps, w.X.Taps, in, w.X.Stride*w.Channels, w.X.Out, w.Channels)
				continue
			}
			switch j.kind {
			case findMax:
				splat(small, T(math.Inf(-1)))
				splat(choice, -1)
			case gatherTaps:
				clear(small)
			}
			for tap := range w.Y.Taps {
				if source := w.Y.Source(y, tap); source >= 0 {
					j.line(large[source*in:][:in], small, choice, tap*w.X.Taps)
				}
			}
		}
	}
}

// wholeWindows returns the loop that takes all the taps at once, or nil if none applies.
func (j *poolJob[T]) wholeWindows() simd.Windows[T] {
	inside := func(a kernels.Axis) bool {
		return a.Pad == 0 && a.Dilation == 1 && a.Spread == 1 && a.Taps > 0 && reach(a) <= a.In
	}
	if j.choice == nil || j.w.Channels%simd.NarrowestRow != 0 || !inside(j.w.Y) || !inside(j.w.X) {
		return nil
	}
	return [...]simd.Windows[T]{findMax: j.k.FindMax, gatherTaps: j.k.GatherChosen, scatterTaps: j.k.ScatterChosen}[j.kind]
}

// line applies one row of taps, numbered from first, to a line of pixels.
func (j *poolJob[T]) line(large, small, choice []T, first int) {
	k, axis, channels := j.k, j.w.X, j.w.Channels
	for tap := range axis.Taps {
		// The pixels at which the tap is inside the image are consecutive.
		from, to := 0, axis.Out
		for ; from < to && axis.Source(from, tap) < 0; from++ {
		}
		for ; from < to && axis.Source(to-1, tap) < 0; to-- {
		}
		if from == to {
			continue
		}
		dst, src := small[from*channels:], large[axis.Source(from, tap)*channels:]
		dstStride, srcStride, loop := channels, axis.Stride*channels, k.Select
		switch j.kind {
		case findMax:
			loop = k.Argmax
		case scatterTaps:
			dst, src, dstStride, srcStride = src, dst, srcStride, dstStride
		}
		if choice != nil {
			loop(dst, choice[from*channels:], src, dstStride, channels, srcStride, to-from, channels, T(first+tap))
			continue
		}
		for i := range to - from {
			k.Ops[kernels.Add](dst[i*dstStride:][:channels], dst[i*dstStride:], src[i*srcStride:])
		}
	}
}
