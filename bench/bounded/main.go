// Command bounded runs our methods and SciPy's on least-squares problems in random boxes.
// It prints what each solves, and its calls of the model. docs/fitting.md has the results.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/curvopt/curvopt/internal/chart"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/optim"
)

func main() {
	if err := run(os.Args[1:], os.Stdout); err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "bounded:", err)
		os.Exit(1)
	}
}

var ours, theirs = []string{"lm", "tr", "arc", "lbfgs"}, []string{"trf", "trf-tight", "L-BFGS-B"}

// outcome is where a method ended.
type outcome struct {
	cost   float64
	stop   string
	calls  int
	solved bool
}

func run(args []string, stdout io.Writer) (err error) {
	f := flag.NewFlagSet("bounded", flag.ContinueOnError)
	python := f.String("python", "", "an interpreter that has SciPy; without one only our methods run")
	boxes := f.Int("boxes", 10, "for each problem, besides the run with no bounds")
	seed := f.Uint64("seed", 2, "of the boxes")
	if err := f.Parse(args); err != nil {
		return err
	}
	if *boxes < 1 || f.NArg() > 0 {
		return errors.New("it takes only flags, with --boxes from 1 up")
	}
	all, err := problems(*boxes, *seed)
	if err != nil {
		return err
	}
	methods, peer := ours, (*scipy)(nil)
	if *python != "" {
		if peer, err = startSciPy(*python, "bench/peers/scipy_bounded.py"); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, peer.close()) }()
		methods = slices.Concat(ours, theirs)
	}
	rows := make([][]outcome, len(all))
	for i, p := range all {
		if rows[i], err = race(p, methods, peer); err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
	}
	return report(stdout, all, methods, rows, *boxes)
}

// race counts a problem as solved by the methods that end within a millionth of the least cost that any has found.
func race(p problem, methods []string, peer *scipy) (outcomes []outcome, err error) {
	outcomes = make([]outcome, len(methods))
	least := math.Inf(1)
	for i, method := range methods {
		if slices.Contains(ours, method) {
			outcomes[i], err = solve(method, p)
		} else {
			outcomes[i], err = peer.solve(method, p)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", method, err)
		}
		least = min(least, outcomes[i].cost)
	}
	for i, o := range outcomes {
		outcomes[i].solved = o.cost <= least*(1+1e-6)+1e-12
	}
	return outcomes, nil
}

// solve gives lm only the residuals, as trf has, and the others the cost and its gradient, as L-BFGS-B has.
func solve(method string, p problem) (o outcome, err error) {
	var problem optim.Problem = p.smooth(&o.calls)
	if method == "lm" {
		problem = optim.Residuals{Start: p.start, Func: func(x []float64) []float64 { o.calls++; return p.residuals(x) }}
	}
	r, err := optim.Minimize(context.Background(), method, problem, optim.WithDevice(cpu.New(1)), optim.WithVariableBounds(p.lower, p.upper))
	o.cost, o.stop = r.Loss, string(r.Stop)
	return o, err
}

func report(stdout io.Writer, all []problem, methods []string, rows [][]outcome, boxes int) error {
	lines := []string{"Calls to solve, or else the last cost and why it stopped.\n", "problem\t" + strings.Join(methods, "\t")}
	for i, row := range rows {
		line := all[i].name
		for _, o := range row {
			if o.solved {
				line += fmt.Sprint("\t", o.calls)
			} else {
				line += fmt.Sprintf("\t%.7g %s", o.cost, o.stop)
			}
		}
		lines = append(lines, line)
	}
	for _, kind := range []string{"in a box", "with no bounds"} {
		lines = append(lines, "\n"+kind+"\tsolved\tmedian calls\tmedian of calls ÷ trf's")
		for k, method := range methods {
			var calls, ratios []float64
			tried, trf := 0, slices.Index(methods, "trf")
			for i, row := range rows {
				if free := i%(boxes+1) == 0; free == (kind == "in a box") {
					continue
				}
				tried++
				if row[k].solved {
					calls = append(calls, float64(row[k].calls))
				}
				if trf >= 0 && row[k].solved && row[trf].solved {
					ratios = append(ratios, float64(row[k].calls)/float64(row[trf].calls))
				}
			}
			lines = append(lines, fmt.Sprintf("%s\t%d of %d\t%.0f\t%.2f", method, len(calls), tried, chart.Median(calls), chart.Median(ratios)))
		}
	}
	table := tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0)
	_, err := fmt.Fprintln(table, strings.Join(lines, "\n"))
	return errors.Join(err, table.Flush())
}
