package objective

import (
	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/hvp"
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
	arrays := s.Arrays()
	varies := make([]float64, 2*len(arrays)) // from row to row, and from column to column
	eachElement(arrays, func(array, i, row, column, width int) {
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
	eachElement(arrays, func(array, i, row, column, width int) {
		if twin(array, i, row, column, width) == i {
			distinct = append(distinct, squares[i])
		}
	})
	err = s.sum(distinct, nil)
	eachElement(arrays, func(array, i, row, column, width int) {
		if first := twin(array, i, row, column, width); first < i {
			squares[i] = squares[first]
		} else {
			squares[i], distinct = distinct[0], distinct[1:]
		}
	})
	s.device.Copy(dst, kernels.Host(squares))
	return err
}

// eachElement goes through the arrays of a point.
func eachElement(arrays []hvp.Array, visit func(array, i, row, column, width int)) {
	for array, a := range arrays {
		for at := range a.Rows * a.Cols {
			visit(array, a.Offset+at, at/a.Cols, at%a.Cols, a.Cols)
		}
	}
}
