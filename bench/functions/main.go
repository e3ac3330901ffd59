// Command functions runs our methods and gonum's on gonum's test functions, from near and far.
// It prints what each solves, its evaluations, and any false claim of convergence.
// docs/convergence.md has the results.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/curvopt/curvopt/internal/chart"
	"github.com/curvopt/curvopt/optim"
)

func main() {
	if err := run(os.Args[1:], os.Stdout); err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "functions:", err)
		os.Exit(1)
	}
}

// tally is one method's results.
type tally struct {
	tried, stopped int
	evaluations    []float64 // of each problem that it solved
	falseClaims    []string
}

func run(args []string, stdout io.Writer) error {
	f := flag.NewFlagSet("functions", flag.ContinueOnError)
	list := f.String("methods", "tr,arc,gonum-bfgs,gonum-lbfgs,gonum-cg,gonum-newton", "names with commas between, or all")
	only := f.String("only", "", "the problems whose names contain this")
	n := f.Int("n", 1000, "variables, where a function takes any number")
	limit := f.Duration("time", 10*time.Second, "of each run")
	seed := f.Uint64("seed", 0, "unless it is 0, each variable of each start is changed by about a tenth")
	if err := f.Parse(args); err != nil {
		return err
	}
	if *n < 4 || *limit <= 0 || f.NArg() > 0 {
		return errors.New("it takes only flags, with --n from 4 up and a positive --time")
	}
	methods, err := chooseMethods(*list)
	if err != nil {
		return err
	}

	table, tallies := tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0), make([]tally, len(methods))
	say(table, "Evaluations to solve, or else the last cost and why it stopped. ! marks a false claim.\n")
	say(table, "problem\t%s", strings.Join(methods, "\t"))
	for _, p := range problems(*n) {
		if strings.Contains(p.name, *only) {
			say(table, "%s\t%s", p.name, strings.Join(race(p.perturbed(*seed), methods, *limit, tallies), "\t"))
		}
	}
	say(table, "\nmethod\tsolved\tand said so\tmedian evaluations\tfalse claims")
	var wrong []error
	for i, t := range tallies {
		say(table, "%s\t%d of %d\t%d\t%.0f\t%d", methods[i], len(t.evaluations), t.tried, t.stopped, chart.Median(t.evaluations), len(t.falseClaims))
		if t.falseClaims != nil && theirs[methods[i]] == nil {
			wrong = append(wrong, fmt.Errorf("%s claims falsely to have converged on %s", methods[i], strings.Join(t.falseClaims, ", ")))
		}
	}
	return errors.Join(append(wrong, table.Flush())...)
}

func chooseMethods(list string) ([]string, error) {
	var known []string
	for _, m := range optim.Methods() {
		if m.Name != "lm" { // it needs a graph
			known = append(known, m.Name)
		}
	}
	known = append(known, slices.Sorted(maps.Keys(theirs))...)
	if list == "all" {
		return known, nil
	}
	methods := strings.Split(list, ",")
	for _, name := range methods {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("there is no method %q: choose from %s", name, strings.Join(known, ", "))
		}
	}
	return methods, nil
}

// race runs the methods on one problem, adds to their tallies, and returns a cell for each.
func race(p problem, methods []string, limit time.Duration, tallies []tally) (cells []string) {
	outcomes, least := make([]outcome, len(methods)), math.Inf(1)
	for i, method := range methods {
		outcomes[i] = solve(method, p, limit)
		if outcomes[i].cost < least {
			least = outcomes[i].cost
		}
	}
	for i, o := range outcomes {
		t, cell := &tallies[i], fmt.Sprintf("%.3g %s", o.cost, o.stop)
		t.tried++
		switch {
		case p.solves(o.cost, least):
			cell, t.evaluations = fmt.Sprint(o.evaluations), append(t.evaluations, float64(o.evaluations))
			if o.converged {
				t.stopped++
			} else {
				cell += " " + o.stop
			}
		case p.isFalse(o, limit):
			cell, t.falseClaims = cell+"!", append(t.falseClaims, p.name)
		}
		cells = append(cells, cell)
	}
	return cells
}

// say adds a line to the table, whose errors appear when it is flushed.
func say(table io.Writer, format string, args ...any) {
	_, _ = fmt.Fprintf(table, format+"\n", args...)
}
