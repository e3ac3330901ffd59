// Command fits measures how precisely our methods fit small networks and solve differential
// equations, alone or against Levenberg-Marquardt in PyTorch. docs/fitting.md has the results.
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/curvopt/curvopt/internal/chart"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/optim"
)

func main() {
	if err := run(os.Args[1:], os.Stdout); err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "fits:", err)
		os.Exit(1)
	}
}

var sets = map[string]func(seed uint64) []problem{"benchmark": benchmark, "tuning": tuning, "large": large}

// contest is the command's flags.
type contest struct {
	methods      []string
	limit        time.Duration
	threads      int
	memory       int64
	python, peer string
}

func run(args []string, stdout io.Writer) error {
	var c contest
	f := flag.NewFlagSet("fits", flag.ContinueOnError)
	set := f.String("set", "benchmark", "benchmark, tuning or large")
	only := f.String("only", "", "the problems whose names contain this")
	methods := f.String("methods", "lm", "names with commas between")
	first, seeds := f.Uint64("seed", 1, "the first seed"), f.Uint64("seeds", 3, "how many seeds to take medians over")
	f.DurationVar(&c.limit, "time", 10*time.Second, "of each run")
	f.IntVar(&c.threads, "threads", 1, "for each contestant")
	f.Int64Var(&c.memory, "memory", 0, "lm's budget in MiB, if not its default")
	f.StringVar(&c.python, "python", "", "an interpreter that has PyTorch, to race the first method against it")
	f.StringVar(&c.peer, "peer", "bench/peers/torch_lm.py", "its script")
	if err := f.Parse(args); err != nil {
		return err
	}
	if sets[*set] == nil || *seeds == 0 || c.limit <= 0 || f.NArg() > 0 {
		return errors.New("it takes only flags, with a known --set, and positive --seeds and --time")
	}
	c.methods = strings.Split(*methods, ",")

	table := tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0)
	lines := []string{"problem\tweights\t" + strings.Join(c.columns(), "\t")}
	logs, count := make([]float64, len(c.columns())), 0.0
	for i, p := range sets[*set](*first) {
		if !strings.Contains(p.Name, *only) {
			continue
		}
		figures := make([][]float64, len(logs))
		for seed := range *seeds {
			row, err := c.race(sets[*set](*first + seed)[i])
			if err != nil {
				return fmt.Errorf("%s: %w", p.Name, err)
			}
			for j, figure := range row {
				figures[j] = append(figures[j], figure)
			}
		}
		line := fmt.Sprint(p.Name, "\t", len(p.Weights))
		for j := range figures {
			line += fmt.Sprintf("\t%.2g", chart.Median(figures[j]))
			logs[j] += math.Log(chart.Median(figures[j]))
		}
		lines, count = append(lines, line), count+1
	}
	line := "geometric mean\t"
	for _, sum := range logs {
		line += fmt.Sprintf("\t%.2g", math.Exp(sum/count))
	}
	_, err := fmt.Fprintln(table, strings.Join(append(lines, line), "\n"))
	return errors.Join(err, table.Flush())
}

func (c contest) columns() (names []string) {
	for _, method := range c.methods {
		names = append(names, method, "loss", "steps")
	}
	if c.python != "" {
		names = append(names, "PyTorch", "steps", "time to its error, over its time")
	}
	return names
}

// race returns a figure for each column. A method's error is the lowest that its run had.
func (c contest) race(p problem) (figures []float64, err error) {
	var ours curve
	for _, method := range c.methods {
		var opts []optim.Option
		if method == "lm" && c.memory > 0 {
			opts = append(opts, optim.WithMemory(c.memory<<20))
		}
		run, err := p.train(method, cpu.New(c.threads), c.limit, opts...)
		if err != nil {
			return nil, err
		}
		if ours == nil {
			ours = run
		}
		last := run[len(run)-1]
		figures = append(figures, run.least(), last.Loss, float64(last.Steps))
	}
	if c.python == "" {
		return figures, nil
	}
	theirs, err := c.runPeer(p)
	if err != nil {
		return nil, err
	}
	target := theirs.least()
	return append(figures, target, float64(theirs[len(theirs)-1].Steps), ours.reaches(target)/theirs.reaches(target)), nil
}

func (c contest) runPeer(p problem) (theirs curve, err error) {
	request, err := json.Marshal(p)
	if err != nil {
		return nil, err
	}
	peer := exec.Command(c.python, c.peer, fmt.Sprint(c.limit.Seconds()), fmt.Sprint(c.threads))
	peer.Stdin, peer.Stderr = strings.NewReader(string(request)), os.Stderr
	reply, err := peer.Output()
	if err != nil {
		return nil, fmt.Errorf("the peer: %w", err)
	}
	err = json.Unmarshal(reply, &theirs)
	return theirs, err
}
