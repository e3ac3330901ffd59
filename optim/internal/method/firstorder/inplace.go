package firstorder

import (
	"slices"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// support knows the blocks of the point at which the state is still zero, because they have never had a gradient.
// Their direction is zero too, so a step leaves them out. Most rows of a large table are such for a long time.
type support struct {
	live []bool
	cuts int // the sum of the blocks' offsets, since another cost may have other blocks
	// unknown is set once the state has been written in any other way.
	unknown             bool
	gradient, direction []float64 // the blocks' norms; the second have their groups' factors
}

func (s *support) update(point method.Blocks) {
	cuts := 0
	for _, b := range point {
		cuts += b.Offset
	}
	if len(s.live) != len(point) || s.cuts != cuts || s.unknown {
		all := s.unknown || s.live != nil
		*s = support{cuts: cuts, live: slices.Repeat([]bool{all}, len(point)), gradient: make([]float64, len(point)), direction: make([]float64, len(point))}
	}
	for i, b := range point {
		s.live[i] = s.live[i] || !b.Idle
	}
}

// direct is follow for a method.Follower. On the CPU it takes each block through all of its passes at once.
func (m *follower) direct(point method.Blocks, r rule, stats *method.Stats) (_ method.Descent, err error) {
	s, d := &m.support, m.p.Device
	if !point.OnHost() {
		return m.steer(kernels.Vec{}, r, stats)
	}
	s.update(point)
	if stats.Loss, err = m.p.Gradient(m.g, kernels.Vec{}, m.p.Batch); err != nil {
		return method.Descent{}, err
	}
	eachLive := func(work func(d kernels.Device, steer steering, i int)) {
		point.Share(d, func(d kernels.Device, from, to int) {
			steer := r.steering()
			for i := from; i < to; i++ {
				if s.live[i] {
					work(d, steer, i)
				}
			}
		})
	}
	measure := func(d kernels.Device, _ steering, i int) {
		if s.gradient[i] = 0; point[i].Idle {
			d.Fill(point.Of(m.g, i), 0)
		} else {
			s.gradient[i] = d.Norm(point.Of(m.g, i))
		}
	}
	clips := m.settings.Clips()
	if clips {
		eachLive(measure)
		m.settings.ClipGradient(d, m.g)
	}
	eachLive(func(d kernels.Device, steer steering, i int) {
		if !clips {
			measure(d, nil, i)
		}
		steer(d, point[i].Offset, point[i].Offset+point[i].Values.Len())
		s.direction[i] = m.p.Groups.At(point[i].Offset).Factor * d.Norm(point.Of(r.direction(), i))
	})
	move := m.commit(r, stats)
	stats.GradNorm, stats.StepNorm, move.Live = method.NormOfBlocks(s.gradient), stats.Control*method.NormOfBlocks(s.direction), s.live
	return move, nil
}
