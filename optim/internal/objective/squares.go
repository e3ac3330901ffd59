package objective

import (
	"gonum.org/v1/gonum/floats"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/kernels"
)

// InputSquares averages over the ranks' rows. A layer's weights for one input all have the same value, so
// the ranks first agree along which axes each array varies, and then sum only one row or column of it.
func (s *Shared) InputSquares(dst kernels.Vec, rows []int) error {
	squares := make([]float64, dst.Len())
	own, weight, err := s.mine(rows)
	if weight > 0 {
		err = s.Graph.InputSquares(dst, own)
		s.device.Copy(kernels.Host(squares), dst)
		floats.Scale(weight, squares)
	}
	shapes := s.Shapes()
	varies := make([]float64, 2*len(shapes)) // from row to row, and from column to column
	eachElement(shapes, func(array, i, row, column, width int) {
		if squares[i] != squares[i-row*width] {
			varies[2*array] = 1
		}
		if squares[i] != squares[i-column] {
			varies[2*array+1] = 1
		}
	})
	if err := s.sum(varies, err); err != nil {
		return err
	}
	// twin returns the first element that must equal element i.
	twin := func(array, i, row, column, width int) int {
		if varies[2*array] == 0 {
			i -= row * width
		}
		if varies[2*array+1] == 0 {
			i -= column
		}
		return i
	}
	var distinct []float64
	eachElement(shapes, func(array, i, row, column, width int) {
		if twin(array, i, row, column, width) == i {
			distinct = append(distinct, squares[i])
		}
	})
	err = s.sum(distinct, nil)
	eachElement(shapes, func(array, i, row, column, width int) {
		if first := twin(array, i, row, column, width); first < i {
			squares[i] = squares[first]
		} else {
			squares[i], distinct = distinct[0], distinct[1:]
		}
	})
	s.device.Copy(dst, kernels.Host(squares))
	return err
}

// eachElement goes through arrays that lie end to end, each as a matrix with a row for each index of its first axis.
func eachElement(shapes [][]int, visit func(array, i, row, column, width int)) {
	i := 0
	for array, shape := range shapes {
		size, width := max(1, tensor.Shape(shape).TotalSize()), 1
		if len(shape) > 0 {
			width = size / shape[0]
		}
		for at := range size {
			visit(array, i+at, at/width, at%width, width)
		}
		i += size
	}
}
