package factored

import (
	"sort"

	"github.com/curvopt/curvopt/kernels"
)

// Sample is a Matrix of some residuals of others. It has its own copy of their factors.
type Sample struct {
	Matrix
	copies []kernels.Vec // the first used of them are in use
	used   int
	list   kernels.Vec
}

// Clear removes all the residuals.
func (s *Sample) Clear() { s.Segments, s.used = nil, 0 }

// Close frees the device memory.
func (s *Sample) Close() {
	for _, v := range append(s.copies, s.list) {
		s.Device.Free(v)
	}
	s.copies, s.list = nil, kernels.Vec{}
	s.Matrix.Close()
}

// Add takes the listed residuals of a matrix, whose own are numbered from first on.
func (s *Sample) Add(from *Matrix, first int, sorted []int) error {
	for _, segment := range from.Segments {
		var positions []float64
		for _, residual := range sorted[sort.SearchInts(sorted, first):sort.SearchInts(sorted, first+segment.Rows)] {
			positions = append(positions, float64(residual-first))
		}
		first += segment.Rows
		if len(positions) > 0 {
			if err := s.addSegment(segment, positions); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Sample) addSegment(from Segment, positions []float64) error {
	list, err := s.grow(&s.list, len(positions))
	if err != nil {
		return err
	}
	s.Device.Copy(list, kernels.Host(positions))
	pick := func(factor kernels.Matrix) (picked kernels.Matrix) {
		if err == nil && factor.Rows > 0 {
			picked, err = s.pick(factor, list)
		}
		return picked
	}
	segment := Segment{Rows: len(positions), Blocks: make([]Block, len(from.Blocks))}
	for i, b := range from.Blocks {
		segment.Blocks[i].Dense = pick(b.Dense)
		for _, p := range b.Pairs {
			segment.Blocks[i].Pairs = append(segment.Blocks[i].Pairs, Pair{A: pick(p.A), B: pick(p.B)})
		}
	}
	s.Segments = append(s.Segments, segment)
	return err
}

// pick returns a copy of the listed columns.
func (s *Sample) pick(factor kernels.Matrix, list kernels.Vec) (kernels.Matrix, error) {
	if s.used == len(s.copies) {
		s.copies = append(s.copies, kernels.Vec{})
	}
	s.used++
	picked, err := s.grow(&s.copies[s.used-1], factor.Rows*list.Len())
	if err != nil {
		return kernels.Matrix{}, err
	}
	// Take needs a source with no gaps, so a factor that has them goes a row at a time.
	height := factor.Rows
	if factor.RowStride != factor.Cols {
		height = 1
	}
	for row := 0; row < factor.Rows; row += height {
		src := factor.Data.Slice(row*factor.RowStride, row*factor.RowStride+height*factor.Cols)
		s.Device.Take(picked.Slice(row*list.Len(), (row+height)*list.Len()), src, kernels.Index{Outer: height, Mid: factor.Cols, Inner: 1, Count: list.Len(), List: list})
	}
	return picked.Matrix(factor.Rows, list.Len()), nil
}
