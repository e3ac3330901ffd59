package factored

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// A tile of this many residuals each way stays in the cache while every pair adds to it.
const tileSide = 144

// pairOverhead is what multiplying and adding two tiles costs, in multiply-adds for each element.
const pairOverhead = 24

// RowGram sets the upper triangle of dst to that of J·diag(weights)·Jᵀ.
func (m *Matrix) RowGram(dst, weights kernels.Vec) error {
	m.Device.Fill(dst, 0)
	paired, panel := map[int]float64{}, rowPanel{m: m, dst: dst, residuals: m.residuals()}
	for array, size := range m.Sizes {
		own := weights.Slice(0, size)
		weights = weights.Slice(size, weights.Len())
		if m.pairsPay(array) {
			weight, single, err := m.singleWeight(own)
			if err != nil {
				return err
			}
			if single {
				paired[array] = weight
				continue
			}
		}
		if err := panel.add(array, own); err != nil {
			return err
		}
	}
	panel.flush()
	if len(paired) > 0 {
		if err := m.addPaired(dst, paired); err != nil {
			return err
		}
	}
	return m.Device.Err()
}

// pairsPay reports whether an array's part of J·Jᵀ is less work from its factors than from J.
func (m *Matrix) pairsPay(array int) bool {
	pairs, depth := 0, 0
	for _, s := range m.Segments {
		b := s.Blocks[array]
		if b.Dense.Rows > 0 {
			return false
		}
		for _, p := range b.Pairs {
			pairs, depth = pairs+s.Rows, p.A.Rows+p.B.Rows
		}
	}
	return math.Pow(float64(pairs)/float64(m.residuals()), 2)*float64(depth+pairOverhead) < float64(m.Sizes[array])
}

// singleWeight returns the first of some weights, and whether all the others equal it.
func (m *Matrix) singleWeight(weights kernels.Vec) (weight float64, single bool, err error) {
	first, n := []float64{0}, weights.Len()
	m.Device.Copy(kernels.Host(first), weights.Slice(0, 1))
	changes, err := m.grow(&m.piece, n-1)
	if err != nil {
		return 0, false, err
	}
	m.Device.Axpby(changes, 1, weights.Slice(1, n), -1, weights.Slice(0, n-1))
	return first[0], m.Device.Norm(changes) == 0, nil
}

// rowPanel collects rows of Jᵀ, and adds their products to dst whenever it is full.
type rowPanel struct {
	m                 *Matrix
	dst               kernels.Vec
	residuals, filled int
}

func (p *rowPanel) add(array int, weights kernels.Vec) error {
	m, unit := p.m, 1
	for _, s := range m.Segments {
		if pairs := s.Blocks[array].Pairs; len(pairs) > 0 {
			unit = pairs[0].B.Rows
		}
	}
	capacity := max(depthFor(p.residuals), unit)
	for from := 0; from < m.Sizes[array]; {
		if p.filled+unit > capacity || m.panel.Len() < capacity*p.residuals {
			p.flush()
		}
		if _, err := m.grow(&m.panel, capacity*p.residuals); err != nil {
			return err
		}
		elements := span{from, min(m.Sizes[array], from+(capacity-p.filled)/unit*unit)}
		rows := m.panel.Slice(p.filled*p.residuals, (p.filled+elements.len())*p.residuals)
		if err := m.expand(rows, array, elements, span{0, p.residuals}); err != nil {
			return err
		}
		scaled := newSum(elements.len(), p.residuals)
		roots, err := m.grow(&m.left, elements.len())
		if err != nil {
			return err
		}
		f := numeric.NewFormula(kernels.Space{Device: m.Device, DType: kernels.Float64, N: elements.len()})
		f.Store(roots, f.Apply(kernels.Sqrt, f.Load(weights.Slice(elements.from, elements.to))))
		f.Run()
		scaled.add(scaled.multiply(scaled.load(rows, p.residuals, 1), scaled.load(roots, 1, 0)))
		scaled.run(m.Device, rows)
		p.filled, from = p.filled+elements.len(), elements.to
	}
	return nil
}

func (p *rowPanel) flush() {
	if p.filled > 0 {
		capability.SymmetricOn(p.m.Device).Gram(p.dst, p.m.panel.Matrix(p.filled, p.residuals).T(), 1)
		p.filled = 0
	}
}

// tile is some residuals of one segment.
type tile struct {
	Segment
	own   span
	first int // its first residual, among all
}

// addPaired adds the arrays' parts of J·Jᵀ without forming J. The inner product of two outer
// products a⊗b and a'⊗b' is (a·a')(b·b').
func (m *Matrix) addPaired(dst kernels.Vec, weights map[int]float64) error {
	var tiles []tile
	first := 0
	for _, s := range m.Segments {
		for from := 0; from < s.Rows; from += tileSide {
			tiles = append(tiles, tile{Segment: s, own: span{from, min(from+tileSide, s.Rows)}, first: first + from})
		}
		first += s.Rows
	}
	_, errLeft := m.grow(&m.left, tileSide*tileSide)
	_, errRight := m.grow(&m.right, tileSide*tileSide)
	if _, err := m.grow(&m.piece, tileSide*tileSide); cmp.Or(errLeft, errRight, err) != nil {
		return cmp.Or(errLeft, errRight, err)
	}
	for i, upper := range tiles {
		strip := dst.Slice(upper.first*first, dst.Len()).Matrix(upper.own.len(), first)
		for _, other := range tiles[i:] {
			m.addColumns(strip, other.first, m.tileProduct(upper, other, weights))
		}
	}
	return nil
}

func (m *Matrix) tileProduct(x, y tile, weights map[int]float64) kernels.Vec {
	d, size := m.Device, x.own.len()*y.own.len()
	left, right, total := m.left.Slice(0, size), m.right.Slice(0, size), m.piece.Slice(0, size)
	of := func(t tile, factor kernels.Matrix) kernels.Matrix {
		return factor.Block(0, factor.Rows, t.own.from, t.own.to)
	}
	sum := newSum(size)
	sum.add(sum.multiply(sum.load(left, 1), sum.load(right, 1)))
	sum.add(sum.load(total, 1))
	d.Fill(total, 0)
	for array := range m.Sizes {
		weight, paired := weights[array]
		if !paired {
			continue
		}
		for _, p := range x.Blocks[array].Pairs {
			for _, q := range y.Blocks[array].Pairs {
				d.Gemm(left, weight, of(x, p.A).T(), of(y, q.A), 0)
				d.Gemm(right, 1, of(x, p.B).T(), of(y, q.B), 0)
				sum.run(d, total)
			}
		}
	}
	return total
}
