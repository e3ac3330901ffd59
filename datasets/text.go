package datasets

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// Schema is how a CSV or LIBSVM training file became numbers. Keep it with a model,
// to read other files in the same way. Its JSON form is stable.
type Schema struct {
	Width   int      `json:"width"`
	Classes []string `json:"classes"`
	// FromZero is set if a LIBSVM file's indices count from 0.
	FromZero bool `json:"from_zero,omitempty"`

	// Columns is a CSV file's features and then its label.
	Columns []Column `json:"columns,omitempty"`
}

// Column is a column of a CSV file.
type Column struct {
	Name     string `json:"name,omitempty"`
	Position int    `json:"position"` // from 0
	// A feature is (value - Mean) / Deviation.
	Mean      float64 `json:"mean,omitempty"`
	Deviation float64 `json:"deviation,omitempty"`
}

func (s *Schema) check(csv bool) error {
	if s.Width < 1 || s.Width > maxFeatures+1 || len(s.Classes) < 2 || csv != (s.Columns != nil) || csv && (len(s.Columns) != s.Width+1 ||
		slices.ContainsFunc(s.Columns[:s.Width], func(c Column) bool { return !(c.Deviation > 0) }) ||
		slices.ContainsFunc(s.Columns, func(c Column) bool { return c.Position < 0 })) {
		return errors.New("the schema is not one that this kind of file gives")
	}
	return nil
}

// fileIn returns path if it is a file, and otherwise the one file in it that suits.
func fileIn(path, what string, suits func(name string) bool) (string, error) {
	if path == "" {
		return "", fmt.Errorf("this data set is not downloaded: give the path of %s", what)
	}
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return path, err
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return "", err
	}
	var names []string
	for _, entry := range entries {
		if name := entry.Name(); !entry.IsDir() && !strings.HasPrefix(name, ".") && !strings.HasPrefix(name, "README") && suits(name) {
			names = append(names, name)
		}
	}
	if len(names) != 1 {
		return "", fmt.Errorf("%s is a folder with %d such files %.300s: give the path of %s", path, len(names), fmt.Sprint(names), what)
	}
	return filepath.Join(path, names[0]), nil
}

// parser reads a set, by the options' schema if there is one.
type parser func(*textfile.File, Options) (*Set, error)

// loadText reads a training set, and a test set from another file or from its rows.
func loadText(path string, opts Options, parse parser) (*Data, error) {
	if !(opts.HoldOut >= 0 && opts.HoldOut < 1) {
		return nil, fmt.Errorf("cannot hold out a fraction %v of the rows", opts.HoldOut)
	}
	read := func(path string) (*Set, error) {
		file, err := textfile.Read(path)
		if err != nil {
			return nil, err
		}
		return parse(file, opts)
	}
	train, err := read(path)
	if err != nil {
		return nil, err
	}
	data := &Data{Train: train}
	if opts.TestPath == "" {
		data = train.split(opts.HoldOut)
	}
	if opts.Schema == nil {
		data.Train.measureColumns()
	}
	opts.Schema = train.schema
	if opts.TestPath != "" {
		opts.log("testing on %s", opts.TestPath)
		if data.Test, err = read(opts.TestPath); err != nil {
			return nil, err
		}
		if !data.Test.Labelled() {
			return nil, fmt.Errorf("%s: a test file needs the label column", opts.TestPath)
		}
		data.Test.standardise()
	} else if data.Test != nil {
		data.Test.standardise()
	}
	data.Train.standardise()
	return data, nil
}

// split holds out a fraction of each class, always the same rows for one file. Both
// parts keep the file's order, and every class keeps a training row.
func (s *Set) split(fraction float64) *Data {
	byClass := make([][]int, s.classes)
	for _, row := range rand.New(rand.NewPCG(1, 2)).Perm(s.Len()) {
		byClass[s.Label(row)] = append(byClass[s.Label(row)], row)
	}
	var train, test []int
	seen := 0
	for _, list := range byClass {
		seen += len(list)
		n := max(0, min(int(math.Round(fraction*float64(seen)))-len(test), len(list)-1))
		test, train = append(test, list[:n]...), append(train, list[n:]...)
	}
	if len(test) == 0 {
		return &Data{Train: s}
	}
	return &Data{s.pick(train), s.pick(test)}
}

func (s *Set) pick(list []int) *Set {
	slices.Sort(list)
	part := *s
	part.features, part.origins, part.numbers = s.features.pick(list), list, nil
	for _, row := range list {
		part.numbers = append(part.numbers, s.numbers[row])
	}
	return &part
}

// measureColumns sets the schema's means and deviations. A CSV row has every column.
func (s *Set) measureColumns() {
	if s.schema.Columns == nil {
		return
	}
	width, n := s.width(), float64(s.Len())
	columns, largest, squares := s.schema.Columns[:width], make([]float64, width), make([]float64, width)
	for row := range slices.Chunk(s.features.values, width) {
		for j, v := range row {
			columns[j].Mean, largest[j] = columns[j].Mean+v/n, max(largest[j], math.Abs(v), 1e-300)
		}
	}
	for row := range slices.Chunk(s.features.values, width) {
		for j, v := range row {
			d := v/largest[j] - columns[j].Mean/largest[j]
			squares[j] += float64(d * d) // unfused, so that every machine gives the same checksum
		}
	}
	for j := range columns {
		c := &columns[j]
		c.Deviation = largest[j] * math.Sqrt(squares[j]/n)
		if squares[j]/n <= 1e-24 || c.Deviation == 0 {
			c.Deviation = max(1, largest[j]) // it is constant, but for rounding
		}
	}
}

func (s *Set) standardise() {
	if columns := s.schema.Columns; columns != nil {
		for row := range slices.Chunk(s.features.values, s.schema.Width) {
			for j, v := range row {
				row[j] = v/columns[j].Deviation - columns[j].Mean/columns[j].Deviation
			}
		}
	}
}
