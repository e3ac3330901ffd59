package datasets

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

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
		return "", fmt.Errorf("%s is a folder with %d such files %.60q: give the path of %s", path, len(names), first(names, 6), what)
	}
	return filepath.Join(path, names[0]), nil
}

// parser reads a file, by the options' schema if there is one, and holds out the rows that they ask for.
type parser func(*textfile.File, Options) (*Data, error)

// loadText reads a training set, and a test set from another file or from its rows.
func loadText(path string, opts Options, parse parser) (*Data, error) {
	if !(opts.HoldOut >= 0 && opts.HoldOut < 1) {
		return nil, fmt.Errorf("cannot hold out a fraction %v of the rows", opts.HoldOut)
	}
	read := func(path string) (*Data, error) {
		file, err := textfile.Read(path)
		if err != nil {
			return nil, err
		}
		return parse(file, opts)
	}
	if opts.TestPath == "" {
		return read(path)
	}
	opts.HoldOut = 0
	data, err := read(path)
	if err != nil {
		return nil, err
	}
	opts.Schema, opts.Again = data.Train.schema, false
	opts.log("testing on %s", opts.TestPath)
	test, err := read(opts.TestPath)
	if err != nil {
		return nil, err
	}
	if !test.Train.Labelled() {
		return nil, fmt.Errorf("%s: a test file needs the label column", opts.TestPath)
	}
	return &Data{Train: data.Train, Test: test.Train}, nil
}

// listed joins the first few of some names.
func listed(names []string) string {
	const most = 12
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

// counted gives a number with its noun.
func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
