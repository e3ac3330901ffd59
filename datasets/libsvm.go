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

	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// maxFeatures is above the 54.7 million of kdd2012, the widest LIBSVM set.
const maxFeatures = 1 << 26

func loadLIBSVM(_ context.Context, opts Options) (*Data, error) {
	path, err := fileIn(opts.Path, "a LIBSVM file", func(name string) bool { return !isTestName(name) })
	if err != nil {
		return nil, err
	}
	if opts.TestPath == "" && opts.Schema == nil {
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

// parseLIBSVM reads lines of a label and index:value pairs.
func parseLIBSVM(file *textfile.File, opts Options) (*Set, error) {
	features, labels := newRows(), labelList{file: file}
	var numbers textfile.Numbers
	zeroLine := 0 // the first with the index 0
	for line, text := range file.Lines() {
		text, _, _ = strings.Cut(text, "#")
		words := strings.Fields(text)
		if len(words) == 0 || strings.HasPrefix(text, "```") || len(labels.rows) == 0 && isTitle(words) {
			continue
		}
		if _, numeric := textfile.Number(words[0]); !numeric || strings.Contains(words[0], ",") {
			return nil, file.Errorf(line, "it starts with %.40q, not with one number as its label", words[0])
		}
		if err := labels.add(line, words[0]); err != nil {
			return nil, err
		}
		if err := readPairs(features, words[1:], line, &numbers); err != nil {
			return nil, file.Errorf(line, "%w", err)
		}
		if first := features.starts[len(labels.rows)-1]; zeroLine == 0 && first < len(features.columns) && features.columns[first] == 0 {
			zeroLine = line
		}
	}
	if len(features.columns) == 0 {
		return nil, file.Errorf(0, "there are no lines of a label and index:value pairs")
	}

	schema, err := opts.Schema, numbers.Check(file)
	if schema == nil && err == nil {
		schema = &Schema{Width: slices.Max(features.columns), FromZero: zeroLine > 0}
		if schema.FromZero {
			schema.Width++
		}
		schema.Classes, err = labels.classes()
	}
	if err != nil {
		return nil, err
	}
	if zeroLine > 0 && !schema.FromZero {
		return nil, file.Errorf(zeroLine, "it has the index 0, but the training set counts from 1")
	}
	if dropped := fit(features, schema); dropped > 0 {
		opts.log("%s: ignoring %d values of features that the training set lacks", file.Path, dropped)
	}
	s := &Set{shape: []int{schema.Width}, features: features, classes: len(schema.Classes), schema: schema}
	s.numbers, err = labels.number(schema.Classes, true)
	return s, err
}

func isTitle(words []string) bool {
	if _, number := textfile.Number(words[0]); number {
		return false
	}
	isPair := func(word string) bool {
		index, value, _ := strings.Cut(word, ":")
		_, number := textfile.Number(value)
		_, err := strconv.Atoi(index)
		return number && err == nil
	}
	return !isPair(words[0]) && !slices.ContainsFunc(words[1:min(2, len(words))], isPair)
}

// readPairs adds a row, with its indices as they are written, in order.
func readPairs(features *rows, words []string, line int, numbers *textfile.Numbers) error {
	first := len(features.columns)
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
	features.endRow()
	return sortRow(features.columns[first:], features.values[first:])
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
func fit(r *rows, schema *Schema) (dropped int) {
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
