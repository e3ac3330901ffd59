package optim

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
)

// shared is the objective of all the ranks' rows. Each rank's program estimates it from
// its own, and the estimates are averaged by their numbers of rows.
type shared struct {
	*hvp.Program
	collective
	first, total int // of this rank's rows, and of all

	own     []int   // the last rows, as this rank numbers them
	weight  float64 // of this rank in the linearisation
	partial bool    // vectors are left as this rank's terms, for the method to sum
	pending error   // from a partial product
}

// newShared takes the result of compiling, and checks that all ranks have one problem.
func newShared(program *hvp.Program, failure error, c *config) (objective, error) {
	s, fingerprint, rows := &shared{Program: program, collective: collective{Ranks: c.ranks}}, uint32(0), 0
	if failure == nil {
		space := program.Space()
		s.device, rows = space.Device, program.Rows()
		fingerprint = crc32.ChecksumIEEE(fmt.Append(nil, c.method, " ", space.N, space.DType, " ", c.seed, " ", c.decay, " ", c.rate, " ",
			c.weightDecay, " ", c.clip, " ", c.clipNorm, " ", kindOf(s.device)))
		if rows == 0 {
			failure = errors.New("WithRanks needs WithBatch, to know which inputs have rows")
		}
	}
	all, err := s.gather(failure, float64(fingerprint), float64(rows))
	for rank := 0; rank < s.Size() && err == nil; rank++ {
		if rank == s.Rank() {
			s.first = s.total
		}
		s.total += int(all[2*rank+1])
		if all[2*rank] != all[0] {
			err = fmt.Errorf("ranks 0 and %d differ in their method, seed, rate, decay, clipping, parameters or kind of device", rank)
		}
	}
	if err == nil {
		err = s.sum(nil, program.Share(s.first, s.total))
	}
	if err != nil && program != nil {
		program.Close()
	}
	return s, err
}

// kindOf returns a device's instruction set or model. Others round differently, so their
// ranks could come to different decisions.
func kindOf(d kernels.Device) string {
	_, kind, _ := strings.Cut(d.Name(), "(")
	kind, _, _ = strings.Cut(kind, ",")
	return kind
}

func (s *shared) Rows() int { return s.total }

// Load also makes sure that the ranks start from one point.
func (s *shared) Load(x kernels.Vec) error {
	d, n, marks := s.device, x.Len(), make([]float64, 2)
	err := s.Program.Load(x)
	if err == nil {
		marks[0], marks[1] = d.Norm(x), d.Dot(x.Slice(0, (n+1)/2), x.Slice(n/2, n))
	}
	all, err := s.gather(err, marks...)
	if err != nil || slices.Equal(all, slices.Repeat(all[:2], s.Size())) || slices.ContainsFunc(all, math.IsNaN) {
		return err
	}
	if s.Rank() > 0 {
		d.Fill(x, 0)
	}
	if err := s.sumVec(x, nil); err != nil {
		return err
	}
	return s.Store(x)
}

func (s *shared) Store(x kernels.Vec) error { return s.sum(nil, s.Program.Store(x)) }

// mine returns this rank's part of some rows, and its weight, which is 0 if it has none.
func (s *shared) mine(rows []int) ([]int, float64, error) {
	held := s.Program.Rows()
	if rows == nil {
		return nil, float64(held) / float64(s.total), nil
	}
	s.own = s.own[:0]
	if len(rows) == 0 {
		return nil, 0, errors.New("the list of rows is empty; nil means all rows")
	}
	for _, row := range rows {
		if row < 0 || row >= s.total {
			return nil, 0, fmt.Errorf("row %d is outside the batch of %d", row, s.total)
		} else if row >= s.first && row < s.first+held {
			s.own = append(s.own, row-s.first)
		}
	}
	return s.own, float64(len(s.own)) / float64(len(rows)), nil
}

// evaluate sums the cost and, unless it is empty, the vector that compute leaves in g.
func (s *shared) evaluate(g kernels.Vec, rows []int, compute func(own []int) (float64, error)) (cost, weight float64, err error) {
	own, weight, err := s.mine(rows)
	if weight > 0 {
		cost, err = compute(own)
	}
	costs := []float64{weight * cost}
	if err := s.sum(costs, err); err != nil || g.Len() == 0 {
		return costs[0], weight, err
	}
	return costs[0], weight, s.combine(g, weight, nil)
}

// combine weighs this rank's vector, and sums it unless that is left to the method.
func (s *shared) combine(v kernels.Vec, weight float64, err error) error {
	if weight == 0 || err != nil {
		s.device.Fill(v, 0)
	} else {
		s.device.Axpby(v, weight, v, 0, v)
	}
	if s.partial {
		s.pending = cmp.Or(s.pending, err)
		return nil
	}
	return s.sumVec(v, err)
}

func (s *shared) Value(x kernels.Vec, rows []int) (float64, error) {
	cost, _, err := s.evaluate(kernels.Vec{}, rows, func(own []int) (float64, error) { return s.Program.Value(x, own) })
	return cost, err
}

func (s *shared) Gradient(g, x kernels.Vec, rows []int) (float64, error) {
	cost, _, err := s.evaluate(g, rows, func(own []int) (float64, error) { return s.Program.Gradient(g, x, own) })
	return cost, err
}

func (s *shared) Linearize(matrix hvp.Curvature, g, x kernels.Vec, rows []int) (cost float64, err error) {
	cost, s.weight, err = s.evaluate(g, rows, func(own []int) (float64, error) { return s.Program.Linearize(matrix, g, x, own) })
	return cost, err
}

func (s *shared) Product(dst, v kernels.Vec) (err error) {
	if s.weight > 0 {
		err = s.Program.Product(dst, v)
	}
	return s.combine(dst, s.weight, err)
}

func (s *shared) Restrict(dst []float64, v kernels.Vec) (err error) {
	clear(dst)
	if s.weight > 0 {
		err = s.Program.Restrict(dst, v)
	}
	for i := range dst {
		dst[i] *= s.weight
	}
	return s.sum(dst, err)
}

func (s *shared) Explain(x kernels.Vec, rows []int) error {
	_, _, err := s.evaluate(kernels.Vec{}, rows, func(own []int) (float64, error) { return 0, s.Program.Explain(x, own) })
	return err
}

// inParts runs f, in which gradients and products are only this rank's terms of their
// sums. A linear function of them can then be summed in their place, with [problem.sum].
func (p *problem) inParts(f func() error) error {
	if s, ok := p.objective.(*shared); ok {
		s.partial = true
		defer func() { s.partial = false }()
	}
	return f()
}

// sum adds up the ranks' terms of a vector.
func (p *problem) sum(v kernels.Vec) error {
	s, ok := p.objective.(*shared)
	if !ok {
		return nil
	}
	pending := s.pending
	s.pending = nil
	return s.sumVec(v, pending)
}

// agree makes the ranks stop together, for the reason of the first that has one.
func (p *problem) agree(stop Stop, own error) (Stop, error) {
	s, ok := p.objective.(*shared)
	if !ok {
		return stop, own
	}
	stops := []Stop{"", StopConverged, StopStalled, StopSteps, StopTargetLoss, StopTimeLimit, StopCallback, StopCanceled, StopError}
	all, err := s.gather(nil, float64(slices.Index(stops, stop)))
	rank := slices.IndexFunc(all, func(code float64) bool { return code > 0 })
	switch {
	case err != nil:
		return StopError, errors.Join(own, err)
	case rank < 0:
		return "", nil
	}
	stop = stops[int(all[rank])]
	if own == nil && (stop == StopCanceled || stop == StopError) {
		own = fmt.Errorf("rank %d stopped: %s", rank, stop)
	}
	return stop, own
}
