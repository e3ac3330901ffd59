//go:build gpu

package cuda

import (
	"math"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/kernels"
)

// These are as in conv.cu.
const convRows, convDepth = 128, 16

const (
	// With fewer blocks most of a GPU would be idle, and the matrix of patches is small. A filter's gradient cuts its
	// sums into parts of at least partPixels, until it has wantedConvBlocks.
	leastConvBlocks, wantedConvBlocks, partPixels = 64, 256, 512
	// From this width on there is so much arithmetic for each element of a patch that tensor cores repay storing it.
	tensorCoreWidth = 256
)

type convAxis struct {
	out, taps, spread            divisor32
	in, stride, dilation, pad, _ int32
}

type convArgs struct {
	c, x, right                                cu.DevicePtr
	e                                          epilogue
	y, xAxis                                   convAxis
	channels, across, down                     divisor32
	rows, width, depth, partLength, transposed uint32
}

func convColumns(width int) int { return 32 << flag(width > 32) }

// convProduct describes the product of the patches, or of their transpose, with a matrix of the given width.
func convProduct(w kernels.Window, rows, width, depth int) (args convArgs, tiles int) {
	axisOf := func(a kernels.Axis) convAxis {
		return convAxis{out: by32(a.Out), taps: by32(a.Taps), spread: by32(a.Spread), in: int32(a.In), stride: int32(a.Stride), dilation: int32(a.Dilation), pad: int32(a.Pad)}
	}
	across, down := ceilDiv(width, convColumns(width)), ceilDiv(rows, convRows)
	return convArgs{
		y: axisOf(w.Y), xAxis: axisOf(w.X), channels: by32(w.Channels), across: by32(across), down: by32(down),
		rows: uint32(rows), width: uint32(width), depth: uint32(depth), partLength: uint32(depth),
	}, across * down
}

// readsInPlace reports whether a convolution can do without the matrix of patches.
func (d *device) readsInPlace(dtype kernels.DType, w kernels.Window, width int) bool {
	return dtype == kernels.Float32 && w.Channels%4 == 0 && width%4 == 0 && (!d.tf32 || width < tensorCoreWidth) &&
		max(w.Inputs(), w.Pixels()*width, w.Patch()*width) < math.MaxInt32/2
}

func (d *device) enqueueConv(args convArgs, blocks int) {
	enqueueKernel(d, d.convolution, blocks, 4*convDepth*(convRows+convColumns(int(args.width))), args)
}

func (d *device) Conv(dst, x, filter kernels.Vec, w kernels.Window, e kernels.Epilogue) {
	d.enter()
	defer d.leave()
	dtype, width := x.DType(), filter.Len()/w.Patch()
	args, tiles := convProduct(w, w.Pixels(), width, w.Patch())
	if !d.readsInPlace(dtype, w, width) || tiles < leastConvBlocks {
		d.convByPatches(dst, x, filter, w, e)
		return
	}
	args.c, args.x, args.right = d.out(exactly(dst, dtype, w.Pixels()*width)), d.in(exactly(x, dtype, w.Inputs())), d.in(exactly(filter, dtype, w.Patch()*width))
	args.e = d.epilogueOf(product{c: dst.Matrix(w.Pixels(), width), e: e})
	d.enqueueConv(args, tiles)
}

func (d *device) ConvFilter(dst, x, g kernels.Vec, w kernels.Window) {
	d.enter()
	defer d.leave()
	dtype, width := x.DType(), g.Len()/w.Pixels()
	args, tiles := convProduct(w, w.Patch(), width, w.Pixels())
	parts := max(1, min(w.Pixels()/partPixels, ceilDiv(wantedConvBlocks, max(1, tiles))))
	if !d.readsInPlace(dtype, w, width) || tiles*parts < leastConvBlocks {
		d.convFilterByPatches(dst, x, g, w)
		return
	}
	sums := exactly(dst, dtype, w.Patch()*width)
	if parts > 1 {
		room := d.room(dtype, parts*dst.Len())
		if parts = max(1, room.Len()/dst.Len()); parts > 1 {
			sums = room.Slice(0, parts*dst.Len())
		}
	}
	args.c, args.x, args.right = d.out(sums), d.in(exactly(x, dtype, w.Inputs())), d.in(exactly(g, dtype, w.Pixels()*width))
	args.transposed, args.partLength = 1, uint32(ceilDiv(w.Pixels(), parts))
	d.enqueueConv(args, tiles*parts)
	if parts > 1 {
		d.reduceColumns(kernels.Add, dst, sums, 1, dst.Len())
	}
}
