// Command papers repeats the experiments of the five papers, prints their figures and
// draws their plots. docs/papers.md sets them beside the papers' claims.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/models"
)

// lab is what the experiments share.
type lab struct {
	data, out    string
	budget       time.Duration
	seeds, draws int
	table        io.Writer
}

var experiments = []struct {
	name string
	run  func(*lab) error
}{{"saddles", saddles}, {"comparisons", comparisons}, {"cuts", cuttingPlanes}, {"quantum", quantum}, {"inexact", inexact}, {"rshtr", subspaces}, {"news20", news20}}

func main() {
	if err := run(os.Args[1:], os.Stdout); err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "papers:", err)
		os.Exit(1)
	}
}

func run(args []string, stdout io.Writer) error {
	table := tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0)
	l, f := &lab{table: table}, flag.NewFlagSet("papers", flag.ContinueOnError)
	f.StringVar(&l.data, "data", "", "a folder with any of the data sets that docs/papers.md lists")
	f.StringVar(&l.out, "out", filepath.Join("runs", "papers"), "the folder for the plots")
	f.DurationVar(&l.budget, "time", 5*time.Second, "of each run that races RSHTR")
	f.IntVar(&l.seeds, "seeds", 3, "runs of each method on data")
	f.IntVar(&l.draws, "draws", 300, "runs from each saddle, and trials of the quantum estimator")
	only := f.String("only", "", "some of saddles, comparisons, cuts, quantum, inexact, rshtr and news20, with commas between")
	if err := f.Parse(args); err != nil {
		return err
	}
	if l.seeds < 1 || l.draws < 1 || l.budget <= 0 || f.NArg() > 0 {
		return errors.New("it takes only flags, and --seeds, --draws and --time must be positive")
	}
	if _, err := os.Stat(l.data); l.data != "" && err != nil {
		return err
	}
	chosen := experiments
	if *only != "" {
		chosen = nil
		for name := range strings.SplitSeq(*only, ",") {
			before := len(chosen)
			for _, e := range experiments {
				if e.name == name {
					chosen = append(chosen, e)
				}
			}
			if len(chosen) == before {
				return fmt.Errorf("there is no experiment %q", name)
			}
		}
	}
	if err := os.MkdirAll(l.out, 0o755); err != nil {
		return err
	}
	for _, e := range chosen {
		l.say("\n== %s", e.name)
		if err := errors.Join(e.run(l), table.Flush()); err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
	}
	l.say("\nthe plots are in %s", l.out)
	return table.Flush()
}

// say adds a line to the table, whose errors appear when it is flushed.
func (l *lab) say(format string, args ...any) { _, _ = fmt.Fprintf(l.table, format+"\n", args...) }

// load returns the training set in the file whose name starts so, or nil if there is none.
// A positive width keeps only that many features.
func (l *lab) load(kind, prefix string, width int) (*datasets.Set, error) {
	entries, _ := os.ReadDir(l.data) // with no folder, every set is missing
	i := slices.IndexFunc(entries, func(e os.DirEntry) bool {
		rest, found := strings.CutPrefix(strings.TrimSuffix(strings.TrimSuffix(e.Name(), ".bz2"), ".gz"), prefix)
		return found && slices.Contains([]string{"", ".tr", ".trn"}, rest)
	})
	if i < 0 {
		l.say("skipped: --data has no %s", prefix)
		return nil, nil
	}
	opts := datasets.Options{Path: filepath.Join(l.data, entries[i].Name())}
	data, err := datasets.Load(context.Background(), kind, opts)
	if err == nil && width > 0 && data.Train.Shape()[0] > width {
		opts.Schema = data.Train.Schema()
		opts.Schema.Width = width
		data, err = datasets.Load(context.Background(), kind, opts)
	}
	if err != nil {
		return nil, err
	}
	return data.Train, nil
}

// build returns a model whose inputs hold a set, which is nil for a test function.
func build(name string, set *datasets.Set, dtype tensor.Dtype, shape ...int) (*models.Model, error) {
	c := models.Config{DType: dtype, Shape: shape, Seed: 1}
	if set == nil {
		return models.New(name, c)
	}
	c.Rows, c.Shape, c.Classes = set.Len(), set.Shape(), set.Classes()
	m, err := models.New(name, c)
	if err != nil {
		return nil, err
	}
	x, y, err := set.Inputs(dtype)
	if err != nil {
		return nil, err
	}
	return m, errors.Join(G.Let(m.X, x), G.Let(m.Y, y))
}
