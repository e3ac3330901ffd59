package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/curvopt/curvopt/internal/chart"
)

const (
	tableFile = "compare.csv"

	defaultContenders, defaultSeeds, defaultBudget = "guided,adam,sgd,lbfgs", 3, "2s"
	// The curves are what a comparison is for, so it scores more than a run does.
	compareScoring = 3
)

// contender is an optimizer's runs.
type contender struct {
	name     string
	options  []*options // one for each seed
	folders  []string   // of the runs that began
	finished []*summary // those that ended without an error
	failed   bool
}

func parseCompare(args []string) (action, error) {
	s, err := readFlags("compare", args, false, "optimizers", "seeds")
	if err != nil {
		return nil, err
	}
	if s.has("resume", "distributed") {
		return nil, errors.New("compare takes neither --resume nor --distributed: each of its runs can be resumed alone")
	}
	seeds, err := parseSeeds(s.take("seeds"), s.take("seed"))
	if err != nil {
		return nil, err
	}
	if !s.has(limitFlags...) {
		s["time-limit"] = defaultBudget
	}
	out := s.take("out")
	for n := 1; out == ""; n++ {
		if _, err := os.Stat(filepath.Join("runs", fmt.Sprint("compare-", n))); err != nil {
			out = filepath.Join("runs", fmt.Sprint("compare-", n))
		}
	}
	contenders, err := plan(cmp.Or(s.take("optimizers"), s.take("optimizer"), defaultContenders), s, seeds, out)
	return func(ctx context.Context, stdout, _ io.Writer) error { return compare(ctx, contenders, out, stdout) }, err
}

// parseSeeds takes a number of seeds, from the first, or a list of them.
func parseSeeds(text, first string) (seeds []string, err error) {
	if list := strings.Split(text, ","); len(list) > 1 {
		return slices.Compact(slices.Sorted(slices.Values(list))), nil
	}
	count, err := strconv.Atoi(cmp.Or(text, strconv.Itoa(defaultSeeds)))
	if err != nil || count < 1 || count > 1000 {
		return nil, errors.New("--seeds needs a number from 1 to 1000, or a list such as 4,7")
	}
	from, err := strconv.ParseUint(cmp.Or(first, "1"), 10, 64)
	for i := range uint64(count) {
		seeds = append(seeds, strconv.FormatUint(from+i, 10))
	}
	return seeds, err
}

// plan checks every run before the first begins. A flag such as --lr goes to the
// optimizers that take it.
func plan(list string, common settings, seeds []string, out string) (contenders []contender, err error) {
	unused := maps.Clone(common)
	for name := range strings.SplitSeq(list, ",") {
		c, s := contender{name: strings.TrimSpace(name)}, maps.Clone(common)
		if slices.ContainsFunc(contenders, func(other contender) bool { return other.name == c.name }) {
			return nil, fmt.Errorf("--optimizers has %s twice", c.name)
		}
		optimizer, rate, hasRate := strings.Cut(c.name, ":")
		for _, rule := range methodFlags {
			if slices.Contains(optimizersWith(rule.option), optimizer) {
				delete(unused, rule.flag)
			} else {
				delete(s, rule.flag)
			}
		}
		s["optimizer"] = optimizer
		if hasRate {
			s["lr"] = rate
		}
		for _, seed := range seeds {
			s["seed"], s["out"] = seed, filepath.Join(out, strings.ReplaceAll(c.name, ":", "-")+"-seed"+seed)
			o, err := s.options()
			if err != nil {
				return nil, err
			}
			c.options = append(c.options, o)
		}
		contenders = append(contenders, c)
	}
	for _, rule := range methodFlags {
		if unused.has(rule.flag) {
			return nil, fmt.Errorf("none of %s has a %s, for --%s", list, rule.what, rule.flag)
		}
	}
	return contenders, nil
}

// compare takes turns, a seed at a time, so that a change in the machine's speed meets
// all alike. One optimizer's failure does not stop the others.
func compare(ctx context.Context, contenders []contender, out string, stdout io.Writer) error {
	folders := []string{out}
	for _, c := range contenders {
		for _, o := range c.options {
			folders = append(folders, o.out)
		}
	}
	for _, folder := range folders {
		if err := checkOut(folder); err != nil {
			return err
		}
	}
	var failures []error
	for turn := 0; turn < len(folders)-1 && ctx.Err() == nil; turn++ {
		c := &contenders[turn%len(contenders)]
		o := c.options[turn/len(contenders)]
		s, err := train(ctx, o, nil, team{}, compareScoring, io.Discard)
		if s != nil {
			c.folders = append(c.folders, o.out)
			say(stdout, "%s, seed %d: stopped (%s) after %d steps, at loss %.4g", c.name, o.seed, s.Stop, s.Steps, orNaN(s.TrainLoss))
		}
		if err == nil && s.Stop != stopInterrupted {
			c.finished = append(c.finished, s)
		} else if err != nil && !c.failed {
			c.failed = true
			if !slices.ContainsFunc(failures, func(other error) bool { return errors.Unwrap(other).Error() == err.Error() }) {
				failures = append(failures, fmt.Errorf("%s: %w", c.name, err))
			}
		}
	}
	if !slices.ContainsFunc(contenders, func(c contender) bool { return c.folders != nil }) {
		return errors.Join(failures...)
	}
	failures = append(failures, tabulate(contenders, filepath.Join(out, tableFile), stdout), drawCurves(filepath.Join(out, curvesFile), contenders))
	say(stdout, "the table, %s and each run are in %s", curvesFile, out)
	return errors.Join(failures...)
}

// tabulate prints each figure's median and range over the seeds, and writes them to a file.
func tabulate(contenders []contender, path string, stdout io.Writer) error {
	figures := []struct {
		name, format string
		of           func(*summary) float64
	}{
		{"train_loss", "%.4g", func(s *summary) float64 { return orNaN(s.TrainLoss) }},
		{"test_accuracy", "%.4f", func(s *summary) float64 { return orNaN(s.TestAccuracy) }},
		{"seconds", "%.2f", func(s *summary) float64 { return s.Seconds }},
		{"steps", "%.0f", func(s *summary) float64 { return float64(s.Steps) }},
		{"propagations", "%.3g", func(s *summary) float64 { return float64(s.Propagations) }},
	}
	table, sheet := tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0), [][]string{{"optimizer", "runs"}}
	line := "\noptimizer\truns"
	for _, f := range figures {
		line, sheet[0] = line+"\t"+strings.ReplaceAll(f.name, "_", " "), append(sheet[0], f.name, f.name+"_min", f.name+"_max")
	}
	say(table, "%s", line)
	for _, c := range contenders {
		row := []string{textCell(c.name), strconv.Itoa(len(c.finished))}
		line = fmt.Sprintf("%s\t%d of %d", c.name, len(c.finished), len(c.options))
		for i, f := range figures {
			var values []float64
			for _, s := range c.finished {
				values = append(values, f.of(s))
			}
			median := chart.Median(values)
			if math.IsNaN(median) {
				line, row = line+"\t-", append(row, "", "", "")
				continue
			}
			line, row = line+"\t"+fmt.Sprintf(f.format, median), append(row, cell(median), cell(slices.Min(values)), cell(slices.Max(values)))
			if i < 2 && len(values) > 1 {
				line += fmt.Sprintf(" ("+f.format+" to "+f.format+")", slices.Min(values), slices.Max(values))
			}
		}
		say(table, "%s", line)
		sheet = append(sheet, row)
	}
	_ = table.Flush() // as with say
	return writeSheet(path, sheet)
}
