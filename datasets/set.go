package datasets

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"
	"slices"

	"gorgonia.org/tensor"
)

// Set is labelled examples. MovieLens has no labels: an example is a user, and
// its features are that user's ratings of every item, with 0 for none.
type Set struct {
	shape   []int
	classes int

	// Images have these.
	pixels, labels []byte
	// mean and deviation standardise each channel, if they are set.
	mean, deviation []float64

	// A set read from text has these.
	features   *rows
	numbers    []int // of the classes
	origins    []int // the rows of the file; nil if they are in order
	schema     *Schema
	unlabelled bool
}

// Len returns the number of examples.
func (s *Set) Len() int { return len(s.labels) + len(s.numbers) }

// Shape returns the shape of one example. An image's is channels, height, width.
func (s *Set) Shape() []int { return slices.Clone(s.shape) }

// Classes returns the number of classes, which is 0 for ratings. Labels count from 0.
func (s *Set) Classes() int { return s.classes }

// Label returns the class of example i.
func (s *Set) Label(i int) int {
	if s.features != nil {
		return s.numbers[i]
	}
	return int(s.labels[i])
}

// Labelled is false for a CSV file that was read by a [Schema] and lacks the label
// column. Every label is then 0.
func (s *Set) Labelled() bool { return !s.unlabelled }

// Schema returns how a CSV or LIBSVM file was read, and nil for other sets.
func (s *Set) Schema() *Schema { return s.schema }

// Row returns where example i is among its file's examples, from 0.
func (s *Set) Row(i int) int {
	if s.origins != nil {
		return s.origins[i]
	}
	return i
}

func (s *Set) width() int { return tensor.Shape(s.shape).TotalSize() }

// Head returns the first n examples.
func (s *Set) Head(n int) (*Set, error) {
	if n < 1 || n > s.Len() {
		return nil, fmt.Errorf("datasets: cannot take %d of %d examples", n, s.Len())
	}
	return s.view(0, n), nil
}

// Slice returns a copy of the examples from to to-1.
func (s *Set) Slice(from, to int) (*Set, error) {
	if from < 0 || to <= from || to > s.Len() {
		return nil, fmt.Errorf("datasets: cannot take examples %d to %d of %d", from, to-1, s.Len())
	}
	part := s.view(from, to)
	part.pixels, part.labels, part.numbers = slices.Clone(part.pixels), slices.Clone(part.labels), slices.Clone(part.numbers)
	if r := part.features; r != nil {
		r.columns, r.values = slices.Clone(r.columns), slices.Clone(r.values)
	}
	return part, nil
}

// Checksum tells one set from another, whatever the form of the files that they came from.
func (s *Set) Checksum() uint32 {
	table := crc32.MakeTable(crc32.Castagnoli)
	sum := crc32.Update(crc32.Checksum(s.labels, table), table, s.pixels)
	row := fmt.Append(nil, s.shape, s.classes)
	for i, number := range s.numbers {
		row = binary.LittleEndian.AppendUint32(row, uint32(number))
		for k := s.features.starts[i]; k < s.features.starts[i+1]; k++ {
			row = binary.LittleEndian.AppendUint64(row, uint64(s.features.column(i, k))<<32|uint64(math.Float32bits(float32(s.features.values[k]))))
		}
		sum, row = crc32.Update(sum, table, row), row[:0]
	}
	return crc32.Update(sum, table, row)
}

func (s *Set) view(from, to int) *Set {
	part := *s
	if s.features != nil {
		part.features, part.numbers = s.features.slice(from, to), s.numbers[from:to]
	} else {
		part.pixels, part.labels = s.pixels[from*s.width():to*s.width()], s.labels[from:to]
	}
	if s.origins != nil || from > 0 {
		part.origins = make([]int, to-from)
		for i := range part.origins {
			part.origins[i] = s.Row(from + i)
		}
	}
	return &part
}

// Tensors returns new matrices of float32 or float64 with a row for each example:
// x has its features, and y its label, one-hot. Pixels are scaled to [0, 1], and
// CIFAR-10's then standardised with its training set's channel statistics. For
// ratings, y is a vector of ints: the users' numbers, from 0.
func (s *Set) Tensors(dtype tensor.Dtype) (x, y *tensor.Dense, err error) {
	if s.features != nil && s.classes == 0 {
		err = checkDense("ratings", s.Len(), s.width(), maxRatings)
	} else if s.features != nil {
		err = checkDense("features", s.Len(), s.width(), maxDense)
	}
	if err == nil {
		y, err = s.targets(dtype)
	}
	if err != nil {
		return nil, nil, err
	}
	x = tensor.New(tensor.Of(dtype), tensor.WithShape(s.Len(), s.width()))
	return x, y, s.WriteFeatures(x)
}

func (s *Set) targets(dtype tensor.Dtype) (*tensor.Dense, error) {
	if dtype != tensor.Float32 && dtype != tensor.Float64 {
		return nil, fmt.Errorf("datasets: element type %v is neither float32 nor float64", dtype)
	}
	if s.classes == 0 {
		return tensor.New(tensor.WithShape(s.Len()), tensor.WithBacking(slices.Clone(s.numbers))), nil
	}
	if err := checkDense("one-hot labels", s.Len(), s.classes, maxDense); err != nil {
		return nil, err
	}
	y := tensor.New(tensor.Of(dtype), tensor.WithShape(s.Len(), s.classes))
	for i := range s.Len() {
		if dtype == tensor.Float32 {
			y.SetF32(i*s.classes+s.Label(i), 1)
		} else {
			y.SetF64(i*s.classes+s.Label(i), 1)
		}
	}
	return y, nil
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
