package datasets

import (
	"fmt"
	"slices"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/memory"
)

// The most elements that a set read from text is expanded to. Ratings have a lower limit,
// since a model holds several matrices of their size.
const maxDense, maxRatings = 1 << 30, 1 << 27

// sparseBelow is the share of non-zero features under which sparse products are
// faster, and take less memory.
const sparseBelow = 1.0 / 16

// Inputs returns the values for a model's X and Y. They are those of [Set.Tensors], except that x is a
// *tensor.CS of compressed rows if under a sixteenth of a text file's features are non-zero, and that x may
// share memory with the set.
func (s *Set) Inputs(dtype tensor.Dtype) (x tensor.Tensor, y *tensor.Dense, err error) {
	if x, err = s.Features(dtype); err == nil {
		y, err = s.labelTensor(dtype)
	}
	if err != nil {
		return nil, nil, err
	}
	return x, y, nil
}

// Features returns the x of [Set.Inputs] alone. With many classes, one-hot labels would be far larger.
func (s *Set) Features(dtype tensor.Dtype) (tensor.Tensor, error) {
	switch r := s.features; {
	case r == nil, s.rated(), checkType(dtype) != nil:
	case r.singles != nil && dtype == tensor.Float32:
		return tensor.New(tensor.WithShape(s.Len(), s.width()), tensor.WithBacking(r.singles)), nil
	case r.width == 0 && len(r.values) > 0 && float64(len(r.values)) < sparseBelow*float64(s.Len())*float64(s.width()):
		return tensor.NewCSR(r.columns, r.starts, inPrecision(r.values, dtype), tensor.WithShape(s.Len(), s.width())), nil
	}
	x, err := s.denseFeatures(dtype)
	if err != nil {
		return nil, err
	}
	return x, nil
}

func checkType(dtype tensor.Dtype) error {
	if dtype != tensor.Float32 && dtype != tensor.Float64 {
		return fmt.Errorf("datasets: element type %v is neither float32 nor float64", dtype)
	}
	return nil
}

// inPrecision returns the values themselves, or a []float32 of them.
func inPrecision(values []float64, dtype tensor.Dtype) any {
	if dtype != tensor.Float32 {
		return values
	}
	singles := make([]float32, len(values))
	for i, v := range values {
		singles[i] = float32(v)
	}
	return singles
}

// Tensors returns new matrices of float32 or float64 with a row for each example:
// x has its features, and y its label, one-hot. Pixels are scaled to [0, 1], and
// CIFAR-10's then standardised with its training set's channel statistics. For a regression,
// y has one column: the target, standardised as the [Schema] says. For
// ratings, y is a vector of ints: the users' numbers, from 0.
func (s *Set) Tensors(dtype tensor.Dtype) (x, y *tensor.Dense, err error) {
	if x, err = s.denseFeatures(dtype); err == nil {
		y, err = s.labelTensor(dtype)
	}
	if err != nil {
		return nil, nil, err
	}
	return x, y, nil
}

func (s *Set) denseFeatures(dtype tensor.Dtype) (x *tensor.Dense, err error) {
	switch err = checkType(dtype); {
	case err != nil:
	case s.rated():
		err = checkDense("ratings", s.Len(), s.width(), maxRatings)
	case s.features != nil:
		err = checkDense("features", s.Len(), s.width(), maxDense)
	}
	if err == nil {
		x, err = newMatrix(dtype, s.Len(), s.width())
	}
	if err != nil {
		return nil, err
	}
	return x, s.WriteFeatures(x)
}

func newMatrix(dtype tensor.Dtype, rows, width int) (*tensor.Dense, error) {
	if err := memory.Reserve(int64(rows) * int64(width) * int64(dtype.Size())); err != nil {
		return nil, fmt.Errorf("datasets: a matrix of %d × %d: %w", rows, width, err)
	}
	return tensor.New(tensor.Of(dtype), tensor.WithShape(rows, width)), nil
}

func (s *Set) labelTensor(dtype tensor.Dtype) (*tensor.Dense, error) {
	switch {
	case s.items != nil:
		pairs := make([]int, 0, 2*s.Len())
		for i, user := range s.numbers {
			pairs = append(pairs, user, s.items[i])
		}
		return tensor.New(tensor.WithShape(s.Len(), 2), tensor.WithBacking(pairs)), nil
	case s.rated():
		return tensor.New(tensor.WithShape(s.Len()), tensor.WithBacking(slices.Clone(s.numbers))), nil
	case s.targets != nil:
		values := make([]float64, s.Len())
		for i, v := range s.targets {
			values[i] = standard(v, s.schema.TargetMean, s.schema.TargetDeviation)
		}
		return tensor.New(tensor.WithShape(s.Len(), 1), tensor.WithBacking(inPrecision(values, dtype))), nil
	}
	return s.oneHot(dtype)
}

func (s *Set) oneHot(dtype tensor.Dtype) (*tensor.Dense, error) {
	if err := checkDense("one-hot labels", s.Len(), s.classes, maxDense); err != nil {
		return nil, err
	}
	y, err := newMatrix(dtype, s.Len(), s.classes)
	for i := 0; i < s.Len() && err == nil; i++ {
		if dtype == tensor.Float32 {
			y.SetF32(i*s.classes+s.Label(i), 1)
		} else {
			y.SetF64(i*s.classes+s.Label(i), 1)
		}
	}
	return y, err
}

func checkDense(what string, rows, width, limit int) error {
	if int64(rows)*int64(width) > int64(limit) {
		return fmt.Errorf("datasets: %d × %d %s are over the limit of %d for a dense matrix", rows, width, what, limit)
	}
	return nil
}

// WriteFeatures overwrites an x that [Set.Tensors] made for a set of the same size.
func (s *Set) WriteFeatures(x *tensor.Dense) error {
	switch {
	case x == nil || !x.IsNativelyAccessible() || x.RequiresIterator() || x.Size() != s.Len()*s.width():
	case x.Dtype() == tensor.Float32:
		writeFeatures(s, x.Float32s())
		return nil
	case x.Dtype() == tensor.Float64:
		writeFeatures(s, x.Float64s())
		return nil
	}
	return fmt.Errorf("datasets: the tensor is not %d×%d floats on the host, with no gaps", s.Len(), s.width())
}

func writeFeatures[T float32 | float64](s *Set, features []T) {
	if s.features != nil {
		expand(s.features, features, s.width())
		return
	}
	channels := s.shape[0]
	levels, plane := make([][256]T, channels), s.width()/channels
	for c := range levels {
		for i := range levels[c] {
			v := float64(i) / 255
			if s.mean != nil {
				v = (v - s.mean[c]) / s.deviation[c]
			}
			levels[c][i] = T(v)
		}
	}
	for at := 0; at < len(s.pixels); at += plane {
		table, dst := &levels[at/plane%channels], features[at:at+plane]
		for i, p := range s.pixels[at : at+plane] {
			dst[i] = table[p]
		}
	}
}
