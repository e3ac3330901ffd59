package datasets

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/curvopt/curvopt/datasets/internal/labels"
	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// maxFeatures is above the 54.7 million of kdd2012, the widest LIBSVM set.
const maxFeatures = 1 << 26

func loadLIBSVM(_ context.Context, opts Options) (*Data, error) {
	path, err := fileIn(opts.Path, "a LIBSVM file", func(name string) bool { return !isTestName(name) })
	if err != nil {
		return nil, err
	}
	if opts.TestPath == "" && (opts.Schema == nil && opts.HoldOut == 0 || opts.Schema != nil && opts.Again && !opts.Schema.HeldOut) {
		opts.TestPath = testFileOf(path)
	}
	return loadText(path, opts, parseLIBSVM)
}

func trimCompression(path string) string {
	return strings.TrimSuffix(strings.TrimSuffix(path, ".gz"), ".bz2")
}

func isTestName(path string) bool {
	return slices.Contains([]string{".t", ".tst", ".test"}, filepath.Ext(trimCompression(path)))
}

// testFileOf returns the test file that lies beside a training file, or "".
func testFileOf(path string) string {
	stem := trimCompression(path)
	if slices.Contains([]string{".tr", ".trn", ".train"}, filepath.Ext(stem)) {
		stem = strings.TrimSuffix(stem, filepath.Ext(stem))
	}
	for _, test := range []string{".t", ".tst", ".test"} {
		for _, compression := range []string{"", ".gz", ".bz2"} {
			if info, err := os.Stat(stem + test + compression); err == nil && !info.IsDir() {
				return stem + test + compression
			}
		}
	}
	return ""
}

func parseLIBSVM(file *textfile.File, opts Options) (*Data, error) {
	features, list := newRows(), &labels.List{File: file, Canonical: true}
	var numbers textfile.Numbers
	zeroLine := readLines(features, list, &numbers)
	if len(features.columns) == 0 {
		file.Refusef(0, "there are no lines of a label and index:value pairs")
		return nil, file.Err()
	}
	schema := opts.Schema
	if schema == nil {
		schema = &Schema{Width: slices.Max(features.columns), FromZero: zeroLine > 0, HeldOut: opts.HoldOut > 0}
		if schema.FromZero {
			schema.Width++
		}
	}
	if zeroLine > 0 && !schema.FromZero {
		file.Refusef(zeroLine, "it has the index 0, but the training set counts from 1")
	}
	d := divide(list, &numbers, schema, opts)
	file.Refuse("commas", numbers.Check(file))
	if err := file.Err(); err != nil {
		return nil, err
	}
	d.describe(file.Path, "the first number of a line", opts)
	if ignored := fit(features, schema); ignored > 0 {
		opts.note(file.Path, "ignoring %d values of features that the training set lacks", ignored)
	}
	data := &Data{Train: d.set(training), Test: d.set(heldOut)}
	data.Train.features = features
	if data.Train.Len() < list.Len() {
		data.Train.features = features.pick(data.Train.origins)
	}
	if data.Test != nil {
		data.Test.features = features.pick(data.Test.origins)
	}
	return data, nil
}

// readLines reads those of a label and index:value pairs. It returns the first that has the index 0.
func readLines(features *rows, list *labels.List, numbers *textfile.Numbers) (zeroLine int) {
	for line, text := range list.File.Lines() {
		text, _, _ = strings.Cut(text, "#")
		words := strings.Fields(text)
		if len(words) == 0 || strings.HasPrefix(text, "```") || list.Len() == 0 && isTitle(words) {
			continue
		}
		if _, numeric := textfile.Number(words[0]); !numeric && !textfile.IsBlank(words[0]) || strings.Contains(words[0], ",") {
			list.File.Refusef(line, "it starts with %.40q, not with one number as its label", words[0])
			continue
		}
		list.Add(line, words[0])
		start := len(features.columns)
		if err := readPairs(features, words[1:], line, numbers); err != nil {
			list.File.Refusef(line, "%w", err)
		}
		features.endRow()
		if zeroLine == 0 && start < len(features.columns) && features.columns[start] == 0 {
			zeroLine = line
		}
	}
	return zeroLine
}

func isTitle(words []string) bool {
	if _, number := textfile.Number(words[0]); number {
		return false
	}
	return !isPair(words[0]) && !slices.ContainsFunc(words[1:min(2, len(words))], isPair)
}

func isPair(word string) bool {
	index, value, _ := strings.Cut(word, ":")
	_, number := textfile.Number(value)
	_, err := strconv.Atoi(index)
	return number && err == nil
}

// readPairs adds a row's values, with its indices as they are written, in order.
func readPairs(features *rows, words []string, line int, numbers *textfile.Numbers) error {
	start := len(features.columns)
	for _, word := range words {
		key, value, found := strings.Cut(word, ":")
		if key == "qid" {
			continue
		}
		index, err := strconv.Atoi(key)
		switch {
		case found && (errors.Is(err, strconv.ErrRange) || index > maxFeatures):
			return fmt.Errorf("the index %.40s is over the limit of %d", key, maxFeatures)
		case !found || err != nil || index < 0:
			return fmt.Errorf("%.40q is not an index:value pair", word)
		}
		v, err := numbers.Read(line, value)
		if err != nil {
			return fmt.Errorf("feature %d: %w", index, err)
		}
		features.add(index, v)
	}
	return sortRow(features.columns[start:], features.values[start:])
}

func sortRow(columns []int, values []float64) error {
	if !slices.IsSorted(columns) {
		order := make([]int, len(columns))
		for i := range order {
			order[i] = i
		}
		slices.SortFunc(order, func(a, b int) int { return cmp.Compare(columns[a], columns[b]) })
		unsorted := slices.Clone(values)
		for i, from := range order {
			values[i] = unsorted[from]
		}
		slices.Sort(columns)
	}
	for i := 1; i < len(columns); i++ {
		if columns[i] == columns[i-1] {
			return fmt.Errorf("feature %d is given twice", columns[i])
		}
	}
	return nil
}

// fit makes columns count from 0, and drops those beyond the schema's width.
func fit(r *rows, schema *Schema) (ignored int) {
	base, kept, k := 1, 0, 0
	if schema.FromZero {
		base = 0
	}
	for i, end := range r.starts[1:] {
		for ; k < end; k++ {
			if column := r.columns[k] - base; column < schema.Width {
				r.columns[kept], r.values[kept] = column, r.values[k]
				kept++
			}
		}
		r.starts[i+1] = kept
	}
	r.columns, r.values = r.columns[:kept], r.values[:kept]
	return k - kept
}
