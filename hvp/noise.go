package hvp

import (
	"slices"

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

// bindNoise fills a plan's random leaves for some rows.
func (e *engine) bindNoise(c *compiled, rows selection) error {
	first, consecutive := rows.consecutive()
	for _, noise := range c.noise {
		i, count := slices.Index(e.graph.Leaves, noise.Leaf), rows.count
		// Each leaf has a key of its own, apart from those of a solver's sketches.
		stream := kernels.Stream{Seed: e.stream.Seed + uint64(i+1)*0x9E3779B97F4A7C15, Step: e.stream.Step}
		if !noise.PerRow {
			count = 1
		}
		if err := e.reserve(&c.gathered[i], noise.Leaf.DType, count*noise.Width); err != nil {
			return err
		}
		c.slots[slotLeaves+i] = c.gathered[i]
		switch {
		case !noise.PerRow:
			e.device.Gaussian(c.gathered[i], noise.Width, stream, 0, 0)
		case consecutive:
			e.device.Gaussian(c.gathered[i], noise.Width, stream, e.share.first+first, 0)
		default:
			for j, row := range rows.list {
				e.device.Gaussian(c.gathered[i].Slice(j*noise.Width, (j+1)*noise.Width), noise.Width, stream, e.share.first+row, 0)
			}
		}
	}
	return nil
}
