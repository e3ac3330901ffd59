// Command suite measures guided and the solver from gradients against Adam, on many small
// tasks and on pretrained models. docs/suite.md has the method and the results.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/bench/internal/tasks"
)

// suite is what the parts share.
type suite struct {
	tasks []tasks.Task
	seeds []uint64
	// length multiplies every run's steps.
	length float64
	// memo is a folder that keeps Adam's scores between commands, or "".
	memo string
	// python is the interpreter that references runs, or "".
	python string
	// method is the one that alone runs.
	method string
	out    io.Writer
}

var parts = map[string]func(*suite) error{"speed": speed, "safety": safety, "stock": stock, "finetune": fineTune, "references": references, "alone": alone}

func main() {
	// The garbage collector's work then counts as the one thread's.
	runtime.GOMAXPROCS(1)
	if err := run(os.Args[1:], os.Stdout); err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "suite:", err)
		os.Exit(1)
	}
}

func run(args []string, stdout io.Writer) (err error) {
	s, f := &suite{out: stdout}, flag.NewFlagSet("suite", flag.ContinueOnError)
	only := f.String("only", "speed,safety,stock", "the parts to run, with commas between; finetune needs pretrained tasks, and references needs --python")
	names := f.String("tasks", "tuned,untuned", "tuned, untuned, pretrained or the names of tasks, with commas between")
	seeds, first := f.Uint64("seeds", 3, "runs of each setting"), f.Uint64("seed", 1, "the first seed; tune with others than these")
	f.Float64Var(&s.length, "length", 1, "a factor on the steps of every run")
	f.StringVar(&s.memo, "memo", "", "a folder in which to keep Adam's scores, so that later commands need not repeat its runs")
	f.StringVar(&s.python, "python", "", "an interpreter that has the packages of bench/peers/requirements.txt, for references")
	f.StringVar(&s.method, "method", "tr", "the method that alone runs, with no options; rshtr gets the guided subspace")
	f.StringVar(&tasks.Fortunes, "fortunes", tasks.Fortunes, "the folder of Debian's fortunes")
	f.StringVar(&tasks.CIFAR10, "cifar10", "", "a folder with CIFAR-10, which is otherwise downloaded")
	if err := f.Parse(args); err != nil {
		return err
	}
	if *seeds < 1 || !(s.length > 0) || f.NArg() > 0 {
		return errors.New("it takes only flags, and --seeds and --length must be positive")
	}
	for i := range *seeds {
		s.seeds = append(s.seeds, *first+i)
	}
	if s.tasks, err = choose(*names); err != nil {
		return err
	}
	chosen := strings.Split(*only, ",")
	if i := slices.IndexFunc(chosen, func(name string) bool { return parts[name] == nil }); i >= 0 {
		return fmt.Errorf("unknown part %q: choose from speed, safety, stock, finetune, references and alone", chosen[i])
	}
	for _, name := range chosen {
		err = errors.Join(err, parts[name](s))
	}
	return err
}

func group(t tasks.Task) string {
	if t.Untuned {
		return "untuned"
	}
	return "tuned"
}

func choose(names string) (chosen []tasks.Task, err error) {
	for name := range strings.SplitSeq(names, ",") {
		before := len(chosen)
		for _, t := range tasks.All {
			if name == t.Name || name == group(t) {
				chosen = append(chosen, t)
			}
		}
		for _, t := range tasks.Pretrained {
			if name == t.Name || name == "pretrained" {
				chosen = append(chosen, t)
			}
		}
		if len(chosen) == before {
			return nil, fmt.Errorf("unknown task %q", name)
		}
	}
	return chosen, nil
}

func (s *suite) steps(usual int) int { return max(2, int(s.length*float64(usual))) }

// row prints a row of a Markdown table at once, since a table takes minutes.
func (s *suite) row(cells ...string) { s.say("| %s |", strings.Join(cells, " | ")) }

func (s *suite) header(cells ...string) {
	s.say("")
	s.row(cells...)
	s.say("|%s", strings.Repeat("---|", len(cells)))
}

func (s *suite) say(format string, args ...any) {
	_, _ = fmt.Fprintf(s.out, format+"\n", args...) // there is nowhere to report a failure
}
