package hvp

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/kernels"
)

// Draw fixes the graph's dropout masks and random nodes, which are a function of
// the stream and of each row's place in the batch. They stay the same until the
// next Draw, so that all values and products are those of one function. It ends
// the current linearisation.
func (p *Program) Draw(stream kernels.Stream) {
	p.forget()
	p.engine.stream = stream
}

// draw fills a site's random numbers for some rows.
func (e *engine) draw(dst kernels.Vec, noise front.Noise, rows selection) {
	// Each leaf has a key of its own, apart from those of a solver's sketches.
	i := slices.Index(e.graph.Leaves, noise.Leaf)
	stream := kernels.Stream{Seed: e.stream.Seed + uint64(i+1)*0x9E3779B97F4A7C15, Step: e.stream.Step}
	switch first, consecutive := rows.consecutive(); {
	case !noise.PerRow:
		e.device.Gaussian(dst, noise.Width, stream, 0, 0)
	case consecutive:
		e.device.Gaussian(dst, noise.Width, stream, e.share.first+first, 0)
	default:
		for j, row := range rows.list {
			e.device.Gaussian(dst.Slice(j*noise.Width, (j+1)*noise.Width), noise.Width, stream, e.share.first+row, 0)
		}
	}
}
