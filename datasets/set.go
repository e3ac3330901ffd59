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
	numbers    []int     // of the classes, or of the users
	targets    []float64 // of a regression
	items      []int     // of single ratings
	origins    []int     // the rows of the file; nil if they are in order
	schema     *Schema
	unlabelled bool
}

// Len returns the number of examples.
func (s *Set) Len() int { return len(s.labels) + len(s.numbers) }

// Shape returns the shape of one example. An image's is channels, height, width.
func (s *Set) Shape() []int { return slices.Clone(s.shape) }

// Classes returns the number of classes, which is 0 for a regression and for ratings. Labels count from 0.
func (s *Set) Classes() int { return s.classes }

// Label returns the class of example i.
func (s *Set) Label(i int) int {
	if s.features != nil {
		return s.numbers[i]
	}
	return int(s.labels[i])
}

// Task returns what the labels are, or "" for ratings.
func (s *Set) Task() Task {
	switch {
	case s.targets != nil:
		return Regression
	case s.classes > 0:
		return Classification
	}
	return ""
}

func (s *Set) rated() bool { return s.features != nil && s.Task() == "" }

// Target returns that of example i of a regression, in the file's units.
func (s *Set) Target(i int) float64 { return s.targets[i] }

// Labelled is false for a CSV file that was read by a [Schema] and lacks the label
// column. Every label is then 0.
func (s *Set) Labelled() bool { return !s.unlabelled }

// Schema returns how a text file was read. It is nil for images, and with the option AllIDs.
func (s *Set) Schema() *Schema { return s.schema }

// Standardisation returns what each channel's pixels, from 0 to 1, have taken off and are then divided by, to
// give the features. Both are nil if the features are the pixels themselves, or if the set has no images.
func (s *Set) Standardisation() (mean, deviation []float64) {
	return slices.Clone(s.mean), slices.Clone(s.deviation)
}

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
	return s.head(n), nil
}

// Slice returns a copy of the examples from to to-1.
func (s *Set) Slice(from, to int) (*Set, error) {
	if from < 0 || to <= from || to > s.Len() {
		return nil, fmt.Errorf("datasets: cannot take examples %d to %d of %d", from, to-1, s.Len())
	}
	list := make([]int, to-from)
	for i := range list {
		list[i] = from + i
	}
	return s.Pick(list)
}

// Pick returns a copy of some examples, in the order given.
func (s *Set) Pick(examples []int) (*Set, error) {
	if len(examples) == 0 || slices.Min(examples) < 0 || slices.Max(examples) >= s.Len() {
		return nil, fmt.Errorf("datasets: cannot pick no examples, or any beyond the %d", s.Len())
	}
	out := *s
	out.labels, out.numbers, out.targets, out.items = picked(s.labels, examples), picked(s.numbers, examples), picked(s.targets, examples), picked(s.items, examples)
	out.origins = make([]int, len(examples))
	for i, from := range examples {
		out.origins[i] = s.Row(from)
	}
	if s.features != nil {
		out.features = s.features.pick(examples)
		return &out, nil
	}
	out.pixels = make([]byte, 0, len(examples)*s.width())
	for _, i := range examples {
		out.pixels = append(out.pixels, s.pixels[i*s.width():][:s.width()]...)
	}
	return &out, nil
}

// Checksum tells one set from another, whatever the form of the files that they came from.
func (s *Set) Checksum() uint32 {
	table := crc32.MakeTable(crc32.Castagnoli)
	sum := crc32.Update(crc32.Checksum(s.labels, table), table, s.pixels)
	row := fmt.Append(nil, s.shape, s.classes)
	for i, number := range s.numbers {
		row = binary.LittleEndian.AppendUint32(row, uint32(number))
		if s.targets != nil {
			row = binary.LittleEndian.AppendUint64(row, math.Float64bits(s.targets[i]))
		}
		for k := s.features.starts[i]; k < s.features.starts[i+1]; k++ {
			column, v := s.features.at(i, k)
			row = binary.LittleEndian.AppendUint64(row, uint64(column)<<32|uint64(math.Float32bits(float32(v))))
		}
		sum, row = crc32.Update(sum, table, row), row[:0]
	}
	return crc32.Update(sum, table, row)
}

func (s *Set) head(n int) *Set {
	out := *s
	out.labels, out.numbers, out.targets, out.items, out.origins = first(s.labels, n), first(s.numbers, n), first(s.targets, n), first(s.items, n), first(s.origins, n)
	out.pixels = first(s.pixels, n*s.width())
	if s.features != nil {
		out.features = s.features.head(n)
	}
	return &out
}
