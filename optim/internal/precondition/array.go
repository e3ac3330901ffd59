package precondition

import (
	"slices"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// longRank is how many eigenvectors a long side keeps. A side of up to wholeLength keeps
// them all.
const longRank, wholeLength = 16, 20

// array is one parameter, as a matrix if it has two axes or more.
type array struct {
	from, to int     // in a vector
	whole    []*side // rotated completely
	long     *side   // or nil
	leading  [2]int  // where the long side's leading part lies
	work     kernels.Vec

	// These are for noisy gradients alone.
	bias    int      // how many of its last elements are a joined bias's
	units   []*units // of each side
	samples int      // that the units have seen
	norm    float64  // of a usual sample
	weight  float64  // a factor on the result
	// sparse is set if a gradient leaves out most of the long side, as that of an embedding
	// does. Rotating such an array would spread the noise of a few rows over all the others.
	sparse bool
}

func size(shape []int) int {
	n := 1
	for _, length := range shape {
		n *= length
	}
	return n
}

// withBiases joins each matrix to a bias that follows it. The two lie in memory as one
// matrix with one more row, whose factor then sees the mean of the layer's input. It also returns the
// length of each array's bias, or 0.
func withBiases(shapes [][]int) (joined [][]int, biases []int) {
	for i := 0; i < len(shapes); i++ {
		shape, bias := shapes[i], 0
		if len(shape) == 1 {
			shape = []int{shape[0], 1}
		}
		if len(shape) == 2 && shape[0] > 1 && i+1 < len(shapes) && isBias(shapes[i+1], shape[1]) {
			shape, bias = []int{shape[0] + 1, shape[1]}, shape[1]
			i++
		}
		joined, biases = append(joined, shape), append(biases, bias)
	}
	return joined, biases
}

func isBias(shape []int, width int) bool {
	return size(shape) == width && len(numeric.Squeezed(shape)) < 2
}

// newArray treats a vector as a matrix of one column if its gradients are noisy.
func newArray(offset int, shape []int, noisy bool) *array {
	shape = numeric.Squeezed(shape)
	a := &array{from: offset, to: offset + size(shape)}
	if len(shape) == 0 || len(shape) == 1 && !noisy {
		return a
	}
	rows, cols := shape[0], size(shape[1:])
	for _, s := range []*side{{length: rows, other: cols, left: true}, {length: cols, other: rows}} {
		switch {
		case s.length == 1:
			continue
		case s.length <= wholeLength:
			s.rank = s.length
			a.whole = append(a.whole, s)
		case a.long == nil || s.length > a.long.length:
			// Of two long sides only the longer is rotated: usually it is the input's,
			// whose correlations matter most.
			s.rank = longRank
			a.long = s
		}
		if noisy {
			a.units = append(a.units, &units{side: s})
		}
	}
	return a
}

// workLength returns how much work a rotation or a refresh needs.
func (a *array) workLength() (n int) {
	for _, s := range a.sides() {
		n = max(n, s.rank*max(s.length, s.other))
	}
	return n
}

func (a *array) sides() []*side {
	if a.long == nil {
		return a.whole
	}
	return append(slices.Clip(a.whole), a.long)
}
