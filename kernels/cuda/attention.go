//go:build gpu

package cuda

import (
	"fmt"
	"math"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// A block's shared memory holds no tiles of a wider head.
const widestHead = 64

type attentionArgs struct {
	inputs, biases              [3]cu.DevicePtr
	offsets, factors, g, along  cu.DevicePtr
	statistics                  cu.DevicePtr
	results                     [3]cu.DevicePtr
	heads, queries, keys, width uint32
	offsetStrides               [3]uint32
	queryTiles                  uint32
	tiles, perText              divisor32
	scale                       float32
	_                           uint32
}

func (d *device) WidestHead() int { return widestHead }

// vectorsOf returns how many Q, K or V has.
func vectorsOf(a resident.Attention, input int) int {
	return a.Texts * a.Heads * []int{a.Queries, a.Keys, a.Keys}[input]
}

func single(v kernels.Vec, n int) kernels.Vec { return exactly(v, kernels.Float32, n) }

func (d *device) attentionInputs(a resident.Attention, in resident.AttentionOperands) attentionArgs {
	args := attentionArgs{heads: uint32(a.Heads), queries: uint32(a.Queries), keys: uint32(a.Keys), width: uint32(a.Width), perText: by32(a.Heads), scale: float32(a.Scale)}
	for i, v := range []kernels.Vec{in.Q, in.K, in.V} {
		args.inputs[i], args.biases[i] = d.in(single(v, vectorsOf(a, i)*a.Width)), d.in(optional(in.Biases[i], kernels.Float32, a.Heads*a.Width))
		args.offsetStrides[i] = uint32(a.OffsetStrides[i])
	}
	args.offsets = d.in(single(in.Offsets, in.Offsets.Len()))
	args.factors = d.in(optional(in.Factors, kernels.Float32, vectorsOf(a, 0)*a.Keys))
	if d.err == nil && max(in.Q.Len(), in.K.Len(), in.Offsets.Len()) > math.MaxInt32 {
		d.err = fmt.Errorf("cuda: attention over %d texts of %d tokens is too large: use chunks", a.Texts, a.Keys)
	}
	return args
}

// enqueueAttention gives blocks to so many of each head's queries and keys. The sizes are those of Head in attention.cu.
func (d *device) enqueueAttention(a resident.Attention, args attentionArgs, queries, keys int) {
	own, pitch := 64, 36
	if a.Width > 32 {
		own, pitch = 32, 68
	}
	tiles := ceilDiv(queries, own) + ceilDiv(keys, own)
	args.queryTiles, args.tiles = uint32(ceilDiv(queries, own)), by32(tiles)
	enqueueKernel(d, d.attention, a.Texts*a.Heads*tiles, 4*(2*(own+32)*pitch+own*36), args)
}

func (d *device) Attend(a resident.Attention, in resident.AttentionOperands, dst, statistics kernels.Vec) {
	d.enter()
	defer d.leave()
	args := d.attentionInputs(a, in)
	args.results[0], args.statistics = d.out(optional(dst, kernels.Float32, in.Q.Len())), d.out(optional(statistics, kernels.Float32, 2*vectorsOf(a, 0)))
	d.enqueueAttention(a, args, a.Queries, 0)
}

func (d *device) AttendBackward(a resident.Attention, in resident.AttentionOperands, statistics, g, along kernels.Vec, gradients [3]kernels.Vec) {
	d.enter()
	defer d.leave()
	args := d.attentionInputs(a, in)
	args.statistics, args.g, args.along = d.in(single(statistics, 2*vectorsOf(a, 0))), d.in(single(g, in.Q.Len())), d.in(single(along, vectorsOf(a, 0)))
	for i, v := range gradients {
		args.results[i] = d.out(optional(v, kernels.Float32, vectorsOf(a, i)*a.Width))
	}
	d.enqueueAttention(a, args, a.Queries*flag(gradients[0].Len() > 0), a.Keys*flag(gradients[1].Len()+gradients[2].Len() > 0))
}
