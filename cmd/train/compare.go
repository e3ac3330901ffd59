package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/loop"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
)

const (
	defaultContenders, defaultSeeds, defaultBudget = "guided,adam,sgd,lbfgs", 3, "2s"
	// The curves are what a comparison is for, so it scores more than a run does.
	compareScoring = 3
)

// contender is an optimizer's runs.
type contender struct {
	report.Runs
	options []*flags.Options // one for each seed
	failed  bool
}

// parseCompare returns the command train compare.
func parseCompare(args []string) (action, error) {
	s, err := flags.Read("compare", args, false, "optimizers", "seeds")
	if err != nil {
		return nil, err
	}
	if s.Has("resume", "distributed") {
		return nil, errors.New("compare takes neither --resume nor --distributed: each of its runs can be resumed alone")
	}
	seeds, err := parseSeeds(s.Take("seeds"), s.Take("seed"))
	if err != nil {
		return nil, err
	}
	if !s.Has(flags.LimitFlags...) {
		s["time-limit"] = defaultBudget
	}
	out := s.Take("out")
	for n := 1; out == ""; n++ {
		if _, err := os.Stat(filepath.Join("runs", fmt.Sprint("compare-", n))); err != nil {
			out = filepath.Join("runs", fmt.Sprint("compare-", n))
		}
	}
	contenders, err := planRuns(cmp.Or(s.Take("optimizers"), s.Take("optimizer"), defaultContenders), s, seeds, out)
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

// planRuns checks every run before the first begins. A flag such as --lr goes to the
// optimizers that take it.
func planRuns(list string, common flags.Settings, seeds []string, out string) (contenders []contender, err error) {
	unused := maps.Clone(common)
	for name := range strings.SplitSeq(list, ",") {
		c, s := contender{Runs: report.Runs{Name: strings.TrimSpace(name), Planned: len(seeds)}}, maps.Clone(common)
		if slices.ContainsFunc(contenders, func(other contender) bool { return other.Name == c.Name }) {
			return nil, fmt.Errorf("--optimizers has %s twice", c.Name)
		}
		optimizer, rate, hasRate := strings.Cut(c.Name, ":")
		for _, rule := range flags.MethodFlags {
			if slices.Contains(flags.OptimizersWith(rule.Option), optimizer) {
				delete(unused, rule.Flag)
			} else {
				delete(s, rule.Flag)
			}
		}
		s["optimizer"] = optimizer
		if hasRate {
			s["lr"] = rate
		}
		for _, seed := range seeds {
			s["seed"], s["out"] = seed, filepath.Join(out, strings.ReplaceAll(c.Name, ":", "-")+"-seed"+seed)
			o, err := s.Options()
			if err != nil {
				return nil, err
			}
			c.options = append(c.options, o)
		}
		contenders = append(contenders, c)
	}
	for _, rule := range flags.MethodFlags {
		if unused.Has(rule.Flag) {
			return nil, fmt.Errorf("none of %s has a %s, for --%s", list, rule.What, rule.Flag)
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
			folders = append(folders, o.Out)
		}
	}
	for _, folder := range folders {
		if err := report.CheckOut(folder); err != nil {
			return err
		}
	}
	var failures []error
	for turn := 0; turn < len(folders)-1 && ctx.Err() == nil; turn++ {
		c := &contenders[turn%len(contenders)]
		err := c.run(ctx, c.options[turn/len(contenders)], stdout)
		if err == nil || c.failed {
			continue
		}
		c.failed = true
		same := func(other error) bool { return errors.Unwrap(other).Error() == err.Error() }
		if !slices.ContainsFunc(failures, same) {
			failures = append(failures, fmt.Errorf("%s: %w", c.Name, err))
		}
	}
	var all []report.Runs
	for _, c := range contenders {
		all = append(all, c.Runs)
	}
	if !slices.ContainsFunc(all, func(r report.Runs) bool { return r.Folders != nil }) {
		return errors.Join(failures...)
	}
	failures = append(failures, report.Tabulate(all, filepath.Join(out, report.TableFile), stdout), report.DrawCurves(filepath.Join(out, report.CurvesFile), all))
	report.Say(stdout, "the table, %s and each run are in %s", report.CurvesFile, out)
	return errors.Join(failures...)
}

// run trains with one seed, and records the result.
func (c *contender) run(ctx context.Context, o *flags.Options, stdout io.Writer) error {
	s, err := loop.Run(ctx, loop.Plan{Options: o, Scoring: compareScoring}, io.Discard)
	if s != nil {
		c.Folders = append(c.Folders, o.Out)
		report.Say(stdout, "%s, seed %d: stopped (%s) after %d steps, at loss %.4g", c.Name, o.Seed, s.Stop, s.Steps, report.OrNaN(s.TrainLoss))
		for _, warning := range s.Warnings {
			report.Say(stdout, "  warning: %s", warning)
		}
	}
	if errors.Is(err, loop.ErrRuined) {
		err = nil // in a race, that is a result
	}
	if err == nil && s.Stop != loop.StopInterrupted {
		c.Finished = append(c.Finished, s)
	}
	return err
}
