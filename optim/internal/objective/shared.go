package objective

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
)

// Shared is the objective of all the ranks' rows. Each rank's program estimates it from
// its own, and the estimates are averaged by their numbers of rows.
type Shared struct {
	*Graph
	collective
	settings     string
	first, total int // of this rank's rows, and of all

	own     []int   // the last rows, as this rank numbers them
	weight  float64 // of this rank in the linearisation
	last    float64 // its weight in the last evaluation
	moments []float64
	partial bool  // vectors are left as this rank's terms, for the method to sum
	pending error // from a partial product
}

// NewShared takes this rank's graph, or else its failure to compile. It checks that all ranks
// have one problem, and the same text in settings.
func NewShared(graph *Graph, failure error, ranks Ranks, settings string) (*Shared, error) {
	s := &Shared{Graph: graph, collective: collective{Ranks: ranks}, settings: settings}
	err := s.share(failure)
	if err != nil && graph != nil {
		graph.Close()
	}
	return s, err
}

// SetCost makes the objective Movable. The ranks' shares may change with it.
func (s *Shared) SetCost(cost *G.Node, batch G.Nodes, opts ...hvp.Option) error {
	return s.share(s.setCost(cost, batch, opts))
}

// share finds this rank's place among the rows, unless some rank has failed.
func (s *Shared) share(failure error) error {
	s.total = 0
	fingerprint, rows := uint32(0), 0
	if failure == nil {
		space := s.Space()
		s.device, rows = space.Device, s.Graph.Rows()
		fingerprint = crc32.ChecksumIEEE(fmt.Appendln(nil, s.settings, space.N, space.DType, kindOf(s.device)))
		if rows == 0 {
			failure = errors.New("WithRanks needs WithBatch, to know which inputs have rows")
		}
	}
	all, err := s.Gather(failure, float64(fingerprint), float64(rows))
	for rank := 0; rank < s.Size() && err == nil; rank++ {
		if rank == s.Rank() {
			s.first = s.total
		}
		s.total += int(all[2*rank+1])
		if all[2*rank] != all[0] {
			err = fmt.Errorf("ranks 0 and %d differ in their method, seed, rate, schedule, momentum, clipping, groups, parameters or kind of device", rank)
		}
	}
	if err != nil {
		return err
	}
	return s.sum(nil, s.Share(s.first, s.total))
}

// kindOf returns a device's instruction set or model. Others round differently, so their
// ranks could come to different decisions.
func kindOf(d kernels.Device) string {
	_, kind, _ := strings.Cut(d.Name(), "(")
	kind, _, _ = strings.Cut(kind, ",")
	return kind
}

// Rows returns how many all the ranks have.
func (s *Shared) Rows() int { return s.total }

// Load also makes sure that the ranks start from one point.
func (s *Shared) Load(x kernels.Vec) error {
	d, n, marks := s.device, x.Len(), make([]float64, 2)
	err := s.Graph.Load(x)
	if err == nil {
		marks[0], marks[1] = d.Norm(x), d.Dot(x.Slice(0, (n+1)/2), x.Slice(n/2, n))
	}
	all, err := s.Gather(err, marks...)
	if err == nil {
		err = s.SumCounts(func(counts []float64) error { return s.sum(counts, nil) })
	}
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

// Store sets this rank's parameters.
func (s *Shared) Store(x kernels.Vec) error { return s.sum(nil, s.Graph.Store(x)) }

// Digest mixes those of all the ranks. It is known only if each of them is.
func (s *Shared) Digest(rows []int) (uint64, bool) {
	own, weight, err := s.mine(rows)
	sum, ok := uint64(0), err == nil
	if ok && weight > 0 {
		sum, ok = s.Graph.Digest(own)
	}
	sum *= uint64(2*s.Rank() + 1)
	parts := []float64{float64(sum >> 32), float64(uint32(sum)), 0}
	if !ok {
		parts[2] = 1
	}
	ok = s.sum(parts, nil) == nil && parts[2] == 0
	return uint64(parts[0])<<32 + uint64(parts[1]), ok
}

// mine returns this rank's part of some rows, and its weight, which is 0 if it has none.
func (s *Shared) mine(rows []int) ([]int, float64, error) {
	held := s.Graph.Rows()
	if rows == nil {
		return nil, float64(held) / float64(s.total), nil
	}
	if len(rows) == 0 {
		return nil, 0, errors.New("the list of rows is empty; nil means all rows")
	}
	s.own = s.own[:0]
	for _, row := range rows {
		if row < 0 || row >= s.total {
			return nil, 0, fmt.Errorf("row %d is outside the batch of %d", row, s.total)
		}
		if row >= s.first && row < s.first+held {
			s.own = append(s.own, row-s.first)
		}
	}
	return s.own, float64(len(s.own)) / float64(len(rows)), nil
}

// evaluate sums the cost and, unless it is empty, the vector that compute leaves in g.
func (s *Shared) evaluate(g kernels.Vec, rows []int, compute func(own []int) (float64, error)) (cost, weight float64, err error) {
	own, weight, err := s.mine(rows)
	if weight > 0 {
		cost, err = compute(own)
	}
	s.last = weight
	costs := []float64{weight * cost}
	if err := s.sum(costs, err); err != nil || g.Len() == 0 {
		return costs[0], weight, err
	}
	return costs[0], weight, s.combine(g, weight, nil)
}

// combine weighs this rank's vector, and sums it unless that is left to the method.
func (s *Shared) combine(v kernels.Vec, weight float64, err error) error {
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

// Value returns the cost on some rows of the whole batch.
func (s *Shared) Value(x kernels.Vec, rows []int) (float64, error) {
	cost, _, err := s.evaluate(kernels.Vec{}, rows, func(own []int) (float64, error) { return s.Graph.Value(x, own) })
	return cost, err
}

// Gradient sets g, and returns the cost.
func (s *Shared) Gradient(g, x kernels.Vec, rows []int) (float64, error) {
	cost, _, err := s.evaluate(g, rows, func(own []int) (float64, error) { return s.Graph.Gradient(g, x, own) })
	return cost, err
}

// Linearize prepares for products, and sets g unless it is empty.
func (s *Shared) Linearize(matrix hvp.Curvature, g, x kernels.Vec, rows []int) (cost float64, err error) {
	cost, s.weight, err = s.evaluate(g, rows, func(own []int) (float64, error) { return s.Graph.Linearize(matrix, g, x, own) })
	return cost, err
}

// Moments returns this rank's terms of their average over the ranks.
func (s *Shared) Moments() []float64 {
	s.moments = append(s.moments[:0], s.Graph.Moments()...)
	if s.last == 0 {
		clear(s.moments)
	}
	floats.Scale(s.last, s.moments)
	return s.moments
}

// Track sums those terms first.
func (s *Shared) Track(moments []float64, most float64) error {
	s.moments = append(s.moments[:0], moments...)
	if err := s.sum(s.moments, nil); err != nil {
		return err
	}
	return s.Graph.Track(s.moments, most)
}

// Product multiplies by the matrix of the last linearisation.
func (s *Shared) Product(dst, v kernels.Vec) (err error) {
	if s.weight > 0 {
		err = s.Graph.Product(dst, v)
	}
	return s.combine(dst, s.weight, err)
}

// Restrict sets dst to that matrix in the basis v.
func (s *Shared) Restrict(dst []float64, v kernels.Vec) (err error) {
	clear(dst)
	if s.weight > 0 {
		err = s.Graph.Restrict(dst, v)
	}
	for i := range dst {
		dst[i] *= s.weight
	}
	return s.sum(dst, err)
}

// Explain returns the cause of a NaN on any rank.
func (s *Shared) Explain(x kernels.Vec, rows []int) error {
	_, _, err := s.evaluate(kernels.Vec{}, rows, func(own []int) (float64, error) { return 0, s.Graph.Explain(x, own) })
	return err
}

// InParts runs f, in which gradients and products are only this rank's terms of their sums.
func (s *Shared) InParts(f func() error) error {
	s.partial = true
	defer func() { s.partial = false }()
	return f()
}

// SumParts adds up the ranks' terms of a vector, and reports the errors of those terms.
func (s *Shared) SumParts(v kernels.Vec) error {
	pending := s.pending
	s.pending = nil
	return s.sumVec(v, pending)
}
