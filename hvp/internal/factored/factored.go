// Package factored computes with a Jacobian that is held in factors. In a layer with inputs a and
// adjoints b, a row's gradient in the weights is the outer product of its a and its b. The factors
// are far smaller than the Jacobian, so only a panel of that is ever written out.
package factored

import (
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// Pair stands for A[i, r]·B[j, r], the derivative of residual r in element (i, j) of an array.
type Pair struct{ A, B kernels.Matrix }

// Block is the derivatives of some residuals in one array of parameters. It is Dense, with a row for
// each element, or else the sum of its Pairs, which have one shape and may be none.
type Block struct {
	Dense kernels.Matrix
	Pairs []Pair
}

// Segment is consecutive residuals, with a Block for each array.
type Segment struct {
	Rows   int
	Blocks []Block
}

// Matrix is a Jacobian, in float64.
type Matrix struct {
	Device   kernels.Device
	Sizes    []int // of the arrays
	Segments []Segment

	panel, piece, left, right kernels.Vec
}

// span is the positions from one up to, but not including, another.
type span struct{ from, to int }

func (s span) len() int { return s.to - s.from }

// depthFor returns how many columns a symmetric product of the given side takes at a time. A small
// one takes more, so that the work is worth a call.
func depthFor(side int) int {
	const usual = 256
	return max(usual, usual*usual/side)
}

// Close frees the device memory.
func (m *Matrix) Close() {
	kernels.Space{Device: m.Device}.Free(&m.panel, &m.piece, &m.left, &m.right)
}

// grow returns the first n elements of a work buffer.
func (m *Matrix) grow(v *kernels.Vec, n int) (_ kernels.Vec, err error) {
	if v.Len() < n {
		m.Device.Free(*v)
		if *v, err = m.Device.Alloc(kernels.Float64, n); err != nil {
			return kernels.Vec{}, err
		}
	}
	return v.Slice(0, n), nil
}

func (m *Matrix) residuals() (n int) {
	for _, s := range m.Segments {
		n += s.Rows
	}
	return n
}

// Residuals returns the next columns of Jᵀ, from the given one on.
func (m *Matrix) Residuals(from int) (kernels.Matrix, error) {
	n, left := 0, m.residuals()-from
	for _, size := range m.Sizes {
		n += size
	}
	panels := ceilDiv(left, depthFor(n))
	residuals := span{from, from + ceilDiv(left, panels)}
	panel, err := m.grow(&m.panel, n*residuals.len())
	rest := panel
	for array := 0; array < len(m.Sizes) && err == nil; array++ {
		size := m.Sizes[array] * residuals.len()
		err = m.expand(rest.Slice(0, size), array, span{0, m.Sizes[array]}, residuals)
		rest = rest.Slice(size, rest.Len())
	}
	if err != nil {
		return kernels.Matrix{}, err
	}
	return panel.Matrix(n, residuals.len()), nil
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// expand sets dst to a rectangle of Jᵀ. The elements must be whole rows of the array's pairs.
func (m *Matrix) expand(dst kernels.Vec, array int, elements, residuals span) error {
	first, cleared := 0, false
	for _, s := range m.Segments {
		shared := span{max(residuals.from, first), min(residuals.to, first+s.Rows)}
		own := span{shared.from - first, shared.to - first}
		first += s.Rows
		if shared == residuals {
			m.expandBlock(dst, s.Blocks[array], elements, own)
		}
		if shared == residuals || shared.len() <= 0 {
			continue
		}
		// The result of a pass has no gaps, so a part of the columns is made elsewhere.
		piece, err := m.grow(&m.piece, elements.len()*own.len())
		if err != nil {
			return err
		}
		if !cleared {
			m.Device.Fill(dst, 0)
			cleared = true
		}
		m.expandBlock(piece, s.Blocks[array], elements, own)
		m.addColumns(dst.Matrix(elements.len(), residuals.len()), shared.from-residuals.from, piece)
	}
	return nil
}

// addColumns adds src to the columns of dst from the given one on.
func (m *Matrix) addColumns(dst kernels.Matrix, first int, src kernels.Vec) {
	m.Device.Put(dst.Data, src, kernels.Index{Outer: dst.Rows, Mid: dst.Cols, Inner: 1, Count: src.Len() / dst.Rows, Start: first, Step: 1})
}

// pairsInPass is as many as fit in one.
const pairsInPass = (kernels.MaxInstrs - 1) / 4

func (m *Matrix) expandBlock(dst kernels.Vec, b Block, elements, residuals span) {
	if b.Dense.Rows > 0 {
		src := b.Dense.Block(elements.from, elements.to, residuals.from, residuals.to)
		sum := newSum(src.Rows, src.Cols)
		sum.add(sum.load(src.Data, src.RowStride, 1))
		sum.run(m.Device, dst)
		return
	}
	if len(b.Pairs) == 0 {
		m.Device.Fill(dst, 0)
		return
	}
	width, begun := b.Pairs[0].B.Rows, false
	for pairs := range slices.Chunk(b.Pairs, pairsInPass) {
		sum := newSum(elements.len()/width, width, residuals.len())
		if begun {
			sum.add(sum.load(dst, width*residuals.len(), residuals.len(), 1))
		}
		for _, p := range pairs {
			left, right := p.A.Block(elements.from/width, elements.to/width, residuals.from, residuals.to), p.B.Block(0, width, residuals.from, residuals.to)
			sum.add(sum.multiply(sum.load(left.Data, left.RowStride, 0, 1), sum.load(right.Data, 0, right.RowStride, 1)))
		}
		sum.run(m.Device, dst)
		begun = true
	}
}
